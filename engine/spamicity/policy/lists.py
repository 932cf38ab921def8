"""The allow and deny lists."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from spamicity.policy.envelope import Envelope
from spamicity.settings.policy import Policy, RecipientPolicy


class Rule(NamedTuple):
    allows: bool
    description: str


def sender_rule(policy: Policy, envelope: Envelope, narrower: Sequence[RecipientPolicy] = ()) -> Rule | None:
    """The client comes before the sender, which can be forged. For each, allow comes before deny.

    A recipient's lists are `narrower`, and come first.
    """
    owners: list[Policy | RecipientPolicy] = [*narrower, policy]
    for owner in owners:
        if (owner.allow.clients or owner.deny.clients) and (address := client_address(envelope.client)):
            for name, networks in (("allow", owner.allow.clients), ("deny", owner.deny.clients)):
                if network := networks.holding(address):
                    return Rule(name == "allow", f"{name} client {network}")
    for owner in owners:
        for name, patterns, given in (
            ("allow verified sender", owner.allow.verified_senders, envelope.verified_from),
            ("allow sender", owner.allow.senders, envelope.sender),
            ("deny sender", owner.deny.senders, envelope.sender),
        ):
            if patterns and "@" in given and (pattern := patterns.matching(policy.spellings_of(given))):
                return Rule(name != "deny sender", f"{name} {pattern}")
    return None


def recipient_rule(policy: Policy, recipient: str) -> Rule | None:
    """An alias of an allowed user is allowed. A denial is of the address alone, so that a user can give up one."""
    allowed, denied = policy.allow.recipients, policy.deny.recipients
    if not (allowed or denied) or "@" not in recipient:
        return None
    spellings = policy.spellings_of(recipient)
    if allowed and (pattern := allowed.matching(spellings)):
        return Rule(True, f"allow recipient {pattern}")
    if denied and (pattern := denied.matching(spellings)):
        return Rule(False, f"deny recipient {pattern}")
    if allowed and policy.aliases and (pattern := allowed.matching(policy.spellings_of(policy.user_of(recipient)))):
        return Rule(True, f"allow recipient {pattern}")
    return None


def refusal_of(policy: Policy, recipient: str) -> str | None:
    """The rule that refuses this recipient, whoever else the mail is for."""
    rule = recipient_rule(policy, recipient)
    return rule.description if rule and not rule.allows and not is_postmaster(recipient) else None


def is_postmaster(recipient: str) -> bool:
    return re.split("[@+]", recipient, maxsplit=1)[0].strip('"').lower() == "postmaster"


def client_address(client: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(client.lower().removeprefix("ipv6:"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
