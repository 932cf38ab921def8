"""What a rule's points and action do, beside the other settings and under faults."""

import pytest

from spamicity.mail.texts import GTUBE
from spamicity.policy import lookout
from spamicity.policy.envelope import Doubt
from tests.support.files import with_files
from tests.support.ruling import mail, ruled

PROGRAM = with_files(("setup.exe", b"x"))
IS_PROGRAM = {"part": "file-name", "matches": r"(?i)\.exe$"}
ANN, BOB = "ann@example.net", "bob@example.net"


def programs(**rule):
    return {"programs": {"when": IS_PROGRAM, **rule}}


@pytest.mark.parametrize("action", ["tag", "quarantine", "reject"])
def test_an_action_needs_no_score(action):
    judgement = ruled(PROGRAM, programs(action=action), log_odds=-20)
    assert (judgement.verdict, judgement.action, judgement.rule) == ("spam", action, "rule-programs")
    assert judgement.points == 5.0
    assert "tests=rule-programs" in dict(judgement.headers())["X-Spam-Status"]
    assert ruled(mail(), programs(action=action)).action == "accept"


def test_points_move_the_score_and_leave_gtube_alone():
    judgement = ruled(PROGRAM, programs(points=3), log_odds=2)
    assert (judgement.log_odds, judgement.action, judgement.rule) == (5, "tag", "")
    assert ruled(mail(GTUBE), {"all": {"when": {"header": "To"}, "points": -100}}).log_odds == 1000


def test_allow_wins_and_any_other_action_makes_nothing_milder():
    rejecting = {"reject_above": "auto"}
    assert ruled(PROGRAM, programs(action="tag"), 50, policy=rejecting).action == "reject"
    assert ruled(PROGRAM, programs(action="allow"), 50, policy=rejecting).action == "accept"
    rules = {name: {"when": IS_PROGRAM, "action": name} for name in ("tag", "reject", "quarantine")}
    assert ruled(PROGRAM, rules).rule == "rule-reject"
    assert ruled(PROGRAM, {**rules, "z": {"when": IS_PROGRAM, "action": "allow"}}).rule == "rule-z"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"policy": {"dry_run": True}}, ("tag", "reject")),
        ({"policy": {"observe": True}}, ("accept", "reject")),
        ({"relayed": True}, ("tag", "")),
        ({"recipients": ["postmaster@example.net"]}, ("tag", "")),
        ({"recipients": [ANN], "policy": {"allow": {"recipients": ANN}}}, ("accept", "")),
        ({"client": "192.0.2.1", "policy": {"allow": {"clients": "192.0.2.1"}}}, ("accept", "")),
        ({"null_sender": True}, ("reject", "")),
        ({"recipients": [ANN], "reports": {ANN: -9.0}}, ("reject", "")),
    ],
    ids=str,
)
def test_a_refusal_beside_other_settings(given, expected):
    judgement = ruled(PROGRAM, programs(action="reject"), **given)
    assert (judgement.action, judgement.would) == expected


@pytest.mark.parametrize("effect", [{"action": "reject"}, {"points": 50}], ids=str)
@pytest.mark.parametrize("whom", [{"any": {"recipient": ANN}}, {"unless": {"recipient": BOB}}], ids=str)
def test_a_rule_for_one_recipient_costs_another_no_mail_and_reveals_nothing(effect, whom):
    def for_(*recipients):
        return ruled(PROGRAM, programs(**effect, **whom), recipients=recipients, policy={"reject_above": "auto"})

    assert [for_(ANN).action, for_(BOB).action] == ["reject", "accept"]
    assert for_(ANN, BOB).headers() == for_(BOB, ANN).headers() == for_(BOB).headers()
    assert for_(ANN, BOB).action == "accept"


def test_different_rules_for_each_recipient_give_the_mildest_action():
    rules = {
        "a": {"when": {"recipient": ANN}, "action": "reject"},
        "b": {"when": {"recipient": BOB}, "action": "quarantine"},
    }
    judgement = ruled(mail(), rules, recipients=[ANN, BOB])
    assert (judgement.action, judgement.rule) == ("quarantine", "rule-b")


def test_a_rule_can_give_way_to_a_users_report():
    rules = programs(action="tag", unless={"signal": "user-rescued"})
    assert [ruled(PROGRAM, rules, recipients=[each], reports={ANN: -2.0}).action for each in (ANN, BOB)] == [
        "accept",
        "tag",
    ]


@pytest.mark.parametrize(
    "rules",
    [
        programs(action="reject", unless={"signal": "dmarc-pass"}),
        programs(points=50, unless={"signal": "dmarc-pass"}),
        {**programs(action="reject"), "proven": {"when": {"signal": "dmarc-pass"}, "action": "allow"}},
        {**programs(points=50), "proven": {"when": {"signal": "dmarc-pass"}, "points": -50}},
    ],
    ids=str,
)
def test_a_failure_of_the_dns_causes_no_refusal(rules):
    policy, doubt = {"reject_above": "auto"}, Doubt("dns failed", ["dmarc-pass"], "")
    assert ruled(PROGRAM, rules, policy=policy).action == "reject"
    judgement = ruled(PROGRAM, rules, policy=policy, doubt=doubt)
    assert judgement.action == "tag"
    assert judgement.rule.startswith("dns failed")


def test_a_failure_of_the_dns_lifts_no_rule_that_does_not_depend_on_it():
    assert ruled(PROGRAM, programs(action="reject"), doubt=Doubt("dns failed", ["dmarc-pass"], "")).action == "reject"


@pytest.mark.parametrize("fault", ["careful", "in_part", "out_of_time"])
def test_patterns_that_were_not_tried_cause_no_refusal(fault, monkeypatch):
    given = {} if fault == "out_of_time" else {fault: True}
    password = {"part": "text", "matches": "Swordfish"}
    unless = {"a": {"when": {"header": "To"}, "unless": password, "action": "reject"}}
    allowing = {"a": {"when": {"sender": "@a.example"}, "action": "reject"}, "b": {"when": password, "action": "allow"}}
    assert [ruled(mail(), each, sender="a@a.example").action for each in (unless, allowing)] == ["reject"] * 2
    if fault == "out_of_time":
        monkeypatch.setattr(lookout, "_SECONDS", -1)
    assert [ruled(mail(), each, sender="a@a.example", **given).action for each in (unless, allowing)] == [
        "accept",
        "tag",
    ]
    assert ruled(mail(), {"a": allowing["a"], "b": unless["a"]}, sender="a@a.example", **given).action == "reject"


def test_a_pattern_that_backtracking_would_never_finish():
    rules = {"slow": {"when": {"part": "text", "matches": "^(a+)+$"}, "points": 1}}
    judgement = ruled(mail("a" * 30_000 + "!"), rules)
    assert (judgement.signals, judgement.rule) == ({}, "")
