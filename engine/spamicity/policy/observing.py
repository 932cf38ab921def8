"""A trial that changes nothing: which mail is only observed, and how long it may wait for its verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.policy.recipients import sections_for
from spamicity.settings.policy import Policy

WAIT_SECONDS = 1.5  # for the DNS and the engine together. A sound engine takes milliseconds.
DNS_SECONDS = 0.5


class Observation(NamedTuple):
    """A daemon's word that it only observes a mail, and what it would have done with it before asking for a verdict."""

    would: str = ""
    rule: str = ""


def is_observed(policy: Policy, recipients: Sequence[str]) -> bool:
    """For any of them, since they all get the same mail."""
    if not (policy.recipients and recipients):
        return policy.observe
    return any(_is_observed(policy, recipient) for recipient in recipients)


def exceptions_to_observe(policy: Policy) -> list[str]:
    """The users and domains whose `observe` is the opposite of the site's."""
    return [name for name, section in policy.recipients.items() if section.observe is (not policy.observe)]


def observed_part(policy: Policy) -> str:
    """In words. Empty if no mail is observed."""
    others = exceptions_to_observe(policy)
    named = ", ".join(others[:3]) + (f" and {len(others) - 3:,} more" if len(others) > 3 else "")
    if policy.observe:
        return f"all mail but that for {named}" if others else "all mail"
    return f"mail for {named}" if others else ""


def _is_observed(policy: Policy, recipient: str) -> bool:
    for name in sections_for(policy, policy.route_of(recipient)):
        if (observe := policy.section(name).observe) is not None:
            return observe
    return policy.observe
