import re
from dataclasses import replace

import pytest

from spamicity.model.card import STARTER
from spamicity.model.score import Score
from spamicity.policy.score import final_score
from tests.support.judging import BLATANT, CARD, GTUBE, HAM, actions, judged


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "accept tag tag tag"),
        ({"reject_above": "auto"}, "accept tag reject reject"),
        ({"reject_above": "auto", "reject_risk": "10%"}, "accept reject reject reject"),
        ({"reject_above": 1.0}, "accept tag tag reject"),
        ({"reject_above": "auto", "quarantine_above": 0.99}, "accept quarantine reject reject"),
        ({"reject_above": "auto", "dry_run": True}, "accept tag tag tag"),
        ({"reject_above": "auto", "tag_above": 1.0}, "accept accept accept reject"),
        ({"reject_above": "auto", "tag_above": "never"}, "accept accept reject reject"),
        ({"tag_above": 0.0}, "tag tag tag tag"),
        ({"tag_risk": "0.05%"}, "accept accept tag tag"),
    ],
)
def test_thresholds(settings, expected):
    assert actions(**settings) == expected.split()


@pytest.mark.parametrize("setting", ["auto", 0.0, 0.5])
def test_untrained_it_rejects_nothing_but_gtube(setting):
    starter = replace(CARD, name=STARTER)
    assert actions(card=starter, reject_above=setting, quarantine_above=setting) == ["accept", "tag", "tag", "reject"]
    assert dict(judged(HAM, card=starter).headers())["X-Spamicity"].endswith(" untrained")


def test_only_gtube_reaches_a_threshold_of_one():
    assert judged(GTUBE).spamicity == 1
    assert judged(final_score(Score(1e9), gtube=False).log_odds, reject_above=1.0).action == "tag"


@pytest.mark.parametrize(
    ("client", "sender", "ham_and_spam"),
    [
        ("192.0.2.9", "", "accept accept"),
        ("::ffff:192.0.2.9", "", "accept accept"),
        ("192.0.2.9", "bulk@example.com", "accept accept"),
        ("192.0.2.200", "", "reject reject"),
        ("IPv6:2001:db8::1", "", "reject reject"),
        ("192.0.2.200", "friend@example.com", "reject reject"),
        ("unknown", "Friend+list@Example.COM", "accept accept"),
        ("", "bulk@example.com", "reject reject"),
        ("", "a@mail.example.org", "accept accept"),
        ("", "a@example.org", "accept tag"),
        ("", "a@notexample.com", "accept tag"),
        ("", "a@mail.example.org.example.net", "accept tag"),
        ("", '"friend@example.com"@example.net', "accept tag"),
    ],
)
def test_lists(client, sender, ham_and_spam):
    allow = {"clients": "192.0.2.0/25", "senders": ["friend@example.com", "*@*.example.org"]}
    deny = {"clients": ["192.0.2.0/24", "2001:db8::/32"], "senders": "*@example.com"}
    assert actions(client=client, sender=sender, allow=allow, deny=deny)[:2] == ham_and_spam.split()


@pytest.mark.parametrize("postmaster", ["postmaster@example.net", "Postmaster", "postmaster+x@example.net"])
def test_postmaster_is_never_rejected(postmaster):
    deny = {"senders": "*@*", "recipients": "*@*"}
    assert set(actions(sender="a@example.com", recipients=[postmaster], deny=deny, reject_above=0.0)) == {"tag"}
    assert set(actions(recipients=["notpostmaster@example.net"], deny=deny)) == {"reject"}


@pytest.mark.parametrize("log_odds", [-999, -40, 0, 3.999999, 4, 4.000001, 40, 999, 1000])
def test_headers_suit_sieve_and_dovecot(log_odds):
    headers, spam = dict(judged(log_odds).headers()), log_odds >= 4
    assert re.match(r"[01]\.\d{5} threshold=0\.98201 model=bayes-3$", headers["X-Spamicity"])
    assert ("yes" in headers["X-Spam-Status"].lower()) == ("X-Spam-Flag" in headers) == spam
    assert re.fullmatch(r"-?\d+\.\d", headers["X-Spam-Score"])
    assert (float(headers["X-Spam-Score"]) >= 5) == ("*****" in headers["X-Spam-Level"]) == spam


def test_allowed_spam_keeps_its_spamicity_but_not_its_points():
    judgement = judged(BLATANT, sender="a@example.org", allow={"senders": "@example.org"})
    assert (judgement.spamicity, judgement.points, judgement.rule) == (1, 4.9, "allow sender *@example.org")
