"""Thresholds in points. `auto` tags at log-odds 4 here, so that is 5.0 points."""

from dataclasses import replace

import pytest

from spamicity.errors import SpamicityError
from spamicity.model.card import STARTER
from spamicity.policy.warnings import settings_warnings
from spamicity.settings.writing import as_data
from tests.support.judging import CARD, GTUBE, actions, judged
from tests.support.settings import settings_of

SCORES = [step / 20 + 0.01 for step in range(-40, 300, 3)]
ANN = "ann@example.net"


def shown(judgement):
    return float(dict(judgement.headers())["X-Spam-Score"])


@pytest.mark.parametrize("tag", ["auto", "never", 0.9, 1, "3 points", "6.31 points"])
@pytest.mark.parametrize(("action", "points"), [("reject", 7.5), ("quarantine", 7.25)])
@pytest.mark.parametrize("own", [False, True])
def test_a_mail_is_withheld_from_the_score_that_its_header_shows(tag, action, points, own):
    limit = {f"{action}_above": f"{points} points"}
    policy = {"tag_above": tag} | ({"recipients": {ANN: {"tag_risk": "1%", **limit}}} if own else limit)
    judgements = [judged(score, recipients=[ANN], policy=policy) for score in SCORES]
    outcomes = {(shown(each) >= points, each.action == action) for each in judgements}
    assert outcomes == {(True, True), (False, False)}


@pytest.mark.parametrize("tag", ["auto", "never", 0.9, "6 points"])
@pytest.mark.parametrize("name", [ANN, "@example.net"])
def test_a_recipients_points_are_on_the_sites_scale(tag, name):
    policy = {"tag_above": tag, "recipients": {name: {"tag_above": "7.5 points"}}}
    judgements = [judged(score, recipients=[ANN], policy=policy) for score in SCORES]
    assert min(shown(each) for each in judgements if each.verdict == "spam") in (7.5, 7.6)
    assert all(shown(each) < each.required for each in judgements if each.verdict == "ham")


@pytest.mark.parametrize(
    ("log_odds", "status"),
    [(4.0, "No, score=5.0 required=7.5"), (6.49, "No, score=7.4 required=7.5"), (6.5, "Yes, score=7.5 required=7.5")],
)
def test_the_sites_own_points_do_not_move_the_scale(log_odds, status):
    assert dict(judged(log_odds, tag_above="7.5 points").headers())["X-Spam-Status"] == status


def test_a_list_keeps_the_score_on_its_side_of_the_required_points():
    lists = {"tag_above": "7.5 points", "allow": {"senders": "a@x.example"}, "deny": {"senders": "b@x.example"}}
    assert (shown(judged(50, sender="a@x.example", **lists)), shown(judged(0, sender="b@x.example", **lists))) == (
        7.4,
        7.5,
    )


def test_points_need_no_evidence_but_spare_what_a_number_spares():
    unlike = {"traits": {"resembles_spam": False}}
    assert judged(50, reject_above="auto", **unlike).action == "tag"
    assert judged(50, reject_above="7.5 points", **unlike).action == "reject"
    assert judged(50, reject_above="7.5 points", null_sender=True).action == "tag"
    assert actions(reject_above="5 points", card=replace(CARD, name=STARTER)) == ["accept", "tag", "tag", "reject"]
    assert judged(GTUBE, tag_above="999 points", reject_above="999 points").action == "reject"


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("7.5 points", "7.5 points"),
        ("1 Point", "1 points"),
        ("+6.310points", "6.31 points"),
        ("-2 points", "-2 points"),
    ],
)
def test_points_are_written_as_they_are_read(given, written):
    settings = settings_of(policy={"tag_above": given, "recipients": {ANN: {"reject_above": given}}})
    data = as_data(settings, changed_only=True)
    assert data == {"policy": {"tag_above": written, "recipients": {ANN: {"reject_above": written}}}}
    assert settings_of(**data) == settings


@pytest.mark.parametrize("given", [7.5, "7,5 points", "points", "1e9 points", "nan points"])
def test_what_is_not_points_is_an_error_that_shows_the_form(given):
    with pytest.raises(SpamicityError, match=r"tag_above.*expected.* points"):
        settings_of(policy={"tag_above": given})


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ({"reject_above": "4 points"}, "reject_above (4 points) is below tag_above (0.98201)"),
        ({"tag_above": "8 points", "reject_above": 0.99}, "reject_above (0.99) is below tag_above (8 points)"),
        ({"quarantine_above": "60 points", "reject_above": "50 points"}, "quarantine_above is not below"),
        ({"reject_above": "7 points", "recipients": {ANN: {"tag_above": "9 points"}}}, f"for {ANN}, reject_above (7"),
    ],
)
def test_points_get_the_warnings_of_numbers(policy, expected):
    (warning,) = settings_warnings(settings_of(policy={"tag_risk": "0.1%", **policy}), CARD)
    assert expected in str(warning)


def test_points_compare_with_points_before_training():
    untrained = replace(CARD, name=STARTER)
    assert list(settings_warnings(settings_of(policy={"tag_above": "9 points", "reject_above": "7 points"}), untrained))
    assert not list(settings_warnings(settings_of(policy={"tag_above": "9 points", "reject_above": 0.99}), untrained))
