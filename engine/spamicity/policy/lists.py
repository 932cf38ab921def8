"""The allow and deny lists."""

import re
from collections.abc import Sequence
from fnmatch import translate
from functools import cache
from ipaddress import ip_address
from typing import NamedTuple

from spamicity.settings.schema import Policy
from spamicity.settings.values import Network


class Rule(NamedTuple):
    allows: bool
    description: str


def sender_rule(policy: Policy, client: str, sender: str) -> Rule | None:
    """The client comes before the sender, which can be forged. For each, allow comes before deny."""
    lists = (("allow", policy.allow), ("deny", policy.deny))
    for name, entries in lists:
        if network := _network_holding(entries.clients, client):
            return Rule(name == "allow", f"{name} client {network}")
    for name, entries in lists:
        if pattern := _pattern_matching(entries.senders, sender):
            return Rule(name == "allow", f"{name} sender {pattern}")
    return None


def recipient_rule(policy: Policy, recipient: str) -> Rule | None:
    for name, entries in (("allow", policy.allow), ("deny", policy.deny)):
        if pattern := _pattern_matching(entries.recipients, recipient):
            return Rule(name == "allow", f"{name} recipient {pattern}")
    return None


def refusal_of(policy: Policy, recipient: str) -> str | None:
    """The rule that refuses this recipient, whoever else the mail is for."""
    rule = recipient_rule(policy, recipient)
    return rule.description if rule and not rule.allows and not is_postmaster(recipient) else None


def is_postmaster(recipient: str) -> bool:
    return re.split("[@+]", recipient, maxsplit=1)[0].strip('"').lower() == "postmaster"


def _network_holding(networks: Sequence[Network], client: str) -> Network | None:
    if not networks:
        return None
    try:
        address = ip_address(client.lower().removeprefix("ipv6:"))
    except ValueError:
        return None
    address = getattr(address, "ipv4_mapped", None) or address
    return next((network for network in networks if address in network), None)


def _pattern_matching(patterns: tuple[str, ...], address: str) -> str | None:
    if not patterns or "@" not in address:
        return None
    user, _, domain = address.lower().rpartition("@")
    domain = domain.rstrip(".")
    spellings = (f"{user}@{domain}", f"{user.partition('+')[0]}@{domain}")
    for pattern in patterns:
        if pattern in spellings or ("*" in pattern and any(map(_compiled(pattern).match, spellings))):
            return pattern
    return None


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(translate(re.sub(r"[\[?]", r"[\g<0>]", pattern)))
