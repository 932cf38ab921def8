import pytest

from spamicity.errors import SpamicityError
from spamicity.policy.warnings import settings_warnings
from tests.support.judging import CARD
from tests.support.settings import settings_of


@pytest.mark.parametrize(
    ("policy", "start"),
    [
        ({}, None),
        ({"reject_above": "auto"}, None),
        ({"tag_above": 0.9, "quarantine_above": 0.9, "reject_above": 0.99}, None),
        ({"tag_above": "never", "reject_above": 0.5}, None),
        ({"tag_above": 0.9999, "reject_above": "auto"}, None),
        ({"tag_above": 0.99, "reject_above": 0.9}, "policy.reject_above (0.9) is below tag_above (0.99)"),
        ({"reject_above": 0.9}, "policy.reject_above (0.9) is below tag_above (0.98201)"),
        ({"quarantine_above": 0.9}, "policy.quarantine_above (0.9) is below"),
        ({"quarantine_above": "auto", "reject_above": "auto"}, "policy.quarantine_above is not below"),
        ({"quarantine_above": 0.999, "reject_above": 0.999}, "policy.quarantine_above is not below"),
        ({"quarantine_above": "auto", "reject_above": 0.99}, "policy.quarantine_above is not below"),
        ({"reject_above": 0.99, "recipients": {"a@b.example": {"tag_above": 0.999}}}, "for a@b.example, reject_above"),
        ({"reject_above": 0.9, "recipients": {"@b.example": {"dry_run": True}}}, "policy.reject_above"),
        ({"greylist_above": "auto"}, None),
        ({"greylist_above": "4.9 points", "recipients": {"a@b.example": {"tag_above": "3 points"}}}, None),
        ({"greylist_above": "5 points"}, "policy.greylist_above (5 points) is not below tag_above (0.98201)"),
        ({"greylist_above": "auto", "tag_risk": "1%"}, "policy.greylist_above (0.8808) is not below"),
        ({"recipients": {"@b.example": {"greylist_above": 0.99}}}, "for @b.example, greylist_above (0.99) is not"),
        ({"greylist_above": "auto", "greylist_delay": "2h"}, "policy.greylist_delay is over an hour"),
        ({"rules": {"bare": {"points": 1}}}, "policy.rules.bare has no phrase"),
        ({"honour_dmarc": True}, "honour_dmarc does nothing"),
        ({"allow": {"verified_senders": "b.example"}}, "allow.verified_senders does nothing"),
    ],
)
def test_what_cannot_be_meant(policy, start):
    warnings = [warning.text for warning in settings_warnings(settings_of(policy=policy), CARD)]
    assert [text[: len(start or "")] for text in warnings] == ([start] if start else [])


def test_a_verifier_without_its_methods():
    trusted = ["bare.test", {"id": "named.test", "methods": ["dkim"]}]
    (warning,) = settings_warnings(settings_of(senders={"trusted_results": trusted}), CARD)
    assert warning.text.startswith("senders.trusted_results names no methods for bare.test")
    assert not list(settings_warnings(settings_of(senders={"trusted_results": trusted, "verify": True}), CARD))


@pytest.mark.parametrize(
    "policy",
    [{"user_domain": "b.example"}, {"recipients": {"a@b.example": {}}}, {"aliases": {"c@d.example": "a@b.example"}}],
)
def test_a_trap_that_takes_a_real_users_mail(policy):
    (warning,) = settings_warnings(settings_of(policy=policy, training={"traps": ["@b.example"]}), CARD)
    assert warning.text.startswith("training.traps has *@b.example, so the mail of ")
    assert not list(settings_warnings(settings_of(policy=policy, training={"traps": ["old@b.example"]}), CARD))


@pytest.mark.parametrize("entry", ["*", "*@*", "@*", "*@*.org", "trap", "*@mail*"])
def test_a_trap_for_everybody_is_refused(entry):
    with pytest.raises(SpamicityError, match=r"training\.traps.*is not delivered"):
        settings_of(training={"traps": [entry]})
    assert len(settings_of(training={"traps": ["old@", "@*.old.example", "!" + entry]}).training.traps) >= 2
