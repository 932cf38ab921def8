"""Settings and reports of one user or domain, and mail for several."""

from itertools import permutations

import pytest

from tests.support.judging import BLATANT, HAM, SPAM, actions, judged
from tests.support.settings import settings_of

ALIASES = {
    "sales@example.net": "ann@example.net",
    "orders@example.net": "Sales@example.net",
    "bob+shop@example.net": "ann@example.net",
    "team@example.net": "ann@example.net, bob@example.net",
    "@old.example": "@example.net",
    "@xn--bcher-kva.example": "ann@example.net",
    "own@bücher.example": "own@bücher.example",
    "ping@example.net": "pong@example.net",
    "pong@example.net": "ping@example.net",
    "root": "ann",
}
POLICY = {
    "aliases": ALIASES,
    "user_domain": "example.net",
    "deny": {"senders": "@bulk.example", "clients": "192.0.2.66"},
    "recipients": {
        "@example.net": {"reject_above": "auto", "reject_text": "Not for example.net"},
        "ann@example.net": {"tag_above": 0.999, "reject_above": "never", "allow": {"senders": "news@bulk.example"}},
        "orders@example.net": {"tag_above": "never"},
        "bob@example.net": {"tag_above": 0.5, "deny": {"senders": "ex@example.com"}},
        "held@example.net": {"reject_above": "never", "quarantine_above": "auto"},
        "trial@example.net": {"dry_run": True},
    },
}


@pytest.mark.parametrize(
    ("address", "user"),
    [
        ("<Ann+Lists@Example.NET.>", "ann@example.net"),
        ("orders+x@old.example", "ann@example.net"),
        ("bob+shop@example.net", "ann@example.net"),
        ("bob+other@old.example", "bob@example.net"),
        ("team@example.net", "team@example.net"),
        ("anyone@bücher.example", "ann@example.net"),
        ("own+x@xn--bcher-kva.example", "own@bücher.example"),
        ("ping@example.net", "ping@example.net"),
        ("Bob", "bob@example.net"),
        ("root@example.net", "ann@example.net"),
        ("root@example.org", "root@example.org"),
        ("+x@example.org", "+x@example.org"),
    ],
)
def test_whom_an_address_reaches(address, user):
    policy = settings_of(policy=POLICY).policy
    assert policy.user_of(address) == user == policy.user_of(user)


@pytest.mark.parametrize(("delimiter", "user"), [("+", "a-b"), ("+-", "a"), ("off", "a-b+c")])
def test_the_delimiter(delimiter, user):
    assert settings_of(policy={"recipient_delimiter": delimiter}).policy.user_of("A-b+c") == user


@pytest.mark.parametrize(
    ("recipients", "expected"),
    [
        ("other@example.org", "accept tag tag tag"),
        ("cy@example.net", "accept tag reject reject"),
        ("cy+x@old.example", "accept tag reject reject"),
        ("sales+x@example.net", "accept accept tag tag"),
        ("orders@example.net", "accept accept accept tag"),
        ("held@example.net", "accept tag quarantine quarantine"),
        ("trial@example.net", "accept tag tag tag"),
        ("postmaster@example.net", "accept tag tag tag"),
        ("cy@example.net bob@example.net", "accept tag reject reject"),
        ("cy@example.net held@example.net", "accept tag quarantine quarantine"),
        ("cy@example.net other@example.org", "accept tag tag tag"),
        ("cy@example.net trial@example.net held@example.net", "accept tag tag tag"),
        ("cy@example.net orders@example.net", "accept tag tag tag"),
        ("ann@example.net orders@example.net", "accept accept tag tag"),
    ],
)
def test_whoever_must_get_a_mail_does(recipients, expected):
    for order in permutations(recipients.split()):
        assert actions(recipients=order, policy=POLICY) == expected.split()


@pytest.mark.parametrize(
    ("client", "sender", "recipients", "action", "rule"),
    [
        ("", "news@bulk.example", "ann", "accept", "allow sender news@bulk.example for ann@example.net"),
        ("", "news@bulk.example", "bob", "reject", "deny sender *@bulk.example"),
        ("", "news@bulk.example", "bob ann", "tag", "allow sender news@bulk.example for ann@example.net"),
        ("192.0.2.66", "news@bulk.example", "ann", "reject", "deny client 192.0.2.66/32"),
        ("", "ex@example.com", "bob", "reject", "deny sender ex@example.com for bob@example.net"),
        ("", "ex@example.com", "bob ann", "accept", ""),
    ],
)
def test_a_users_lists(client, sender, recipients, action, rule):
    judgement = judged(HAM, client, sender, [f"{user}@example.net" for user in recipients.split()], policy=POLICY)
    assert (judgement.action, judgement.rule) == (action, rule)


def test_the_judgement_says_whose_settings_decided():
    refused = judged(BLATANT, recipients=["cy@example.net"], policy=POLICY)
    assert (refused.rule, refused.reject_text) == ("settings for @example.net", "Not for example.net")
    assert judged(BLATANT, recipients=["trial@example.net"], policy=POLICY).would == "reject"
    assert judged(1.0, recipients=["bob@example.net"], policy=POLICY).threshold == 0


@pytest.mark.parametrize(("users", "prefix"), [("own", "[Junk]"), ("none", ""), ("other", "Ad:"), ("own none", "Ad:")])
def test_the_subject_prefix(users, prefix):
    own = {"own@example.net": {"subject_prefix": "[Junk]"}, "none@example.net": {"subject_prefix": "off"}}
    policy = {"subject_prefix": "Ad:", "user_domain": "example.net", "recipients": own}
    assert judged(SPAM, recipients=users.split(), policy=policy).subject_prefix == prefix


def test_an_alias_of_an_allowed_user_is_allowed_but_not_denied_with_a_denied_one():
    listed, to_alias = {"recipients": "ann@example.net"}, {"recipients": ["sales@example.net"], "aliases": ALIASES}
    assert judged(SPAM, allow=listed, **to_alias).action == judged(HAM, deny=listed, **to_alias).action == "accept"


@pytest.mark.parametrize("log_odds", [HAM, 20.0])
@pytest.mark.parametrize("hidden", ["bob@example.net", "orders@example.net", "junker@example.org"])
def test_headers_are_the_same_with_a_blind_copy(log_odds, hidden):
    alone, with_copy = (
        judged(log_odds, recipients=recipients, policy=POLICY, reports={"junker@example.org": 30.0}).headers()
        for recipients in (["ann@example.net"], ["ann@example.net", hidden])
    )
    assert alone == with_copy


@pytest.mark.parametrize(
    ("log_odds", "users", "action", "signals"),
    [
        (HAM, "junks", "tag", {"user-junked": 60}),
        (HAM, "junks+x doubts", "accept", {"user-junked": 1}),
        (HAM, "junks other", "accept", {}),
        (BLATANT, "rescues", "accept", {"user-rescued": -60}),
        (BLATANT, "rescues junks", "tag", {}),
        (BLATANT, "other junks", "reject", {}),
    ],
)
def test_a_users_reports_count_for_that_user_and_never_refuse(log_odds, users, action, signals):
    reports = {"junks": 60.0, "doubts": 1.0, "rescues": -60.0}
    judgement = judged(log_odds, recipients=users.split(), reports=reports, reject_above="auto")
    assert (judgement.action, judgement.signals) == (action, signals)
    assert judgement.log_odds == log_odds + sum(signals.values())
