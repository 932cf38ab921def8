"""The allow and deny lists."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from spamicity.policy.envelope import Envelope
from spamicity.settings.added_lists import SITE, OwnersLists
from spamicity.settings.policy import Allowed, Denied, Policy, RecipientPolicy

_Owner = tuple[Allowed, Denied, OwnersLists | None]


class Rule(NamedTuple):
    allows: bool
    description: str


def sender_rule(policy: Policy, envelope: Envelope, narrower: Sequence[RecipientPolicy] = ()) -> Rule | None:
    """The client comes before the sender, which can be forged. For each, allow comes before deny.

    A recipient's lists are `narrower`, and come first. What the commands added counts with its owner's settings.
    """
    of_site = policy.added.of(SITE)
    if not (narrower or of_site or policy.lists_senders):
        return None
    owners: list[_Owner] = [(section.allow, section.deny, section.added) for section in narrower]
    owners.append((policy.allow, policy.deny, of_site))
    for allow, deny, added in owners:
        if (allow.clients or deny.clients or added) and (rule := _by_client(envelope.client, (allow, deny, added))):
            return rule
    for allow, deny, added in owners:
        has_entries = allow.verified_senders or allow.senders or deny.senders or deny.from_ or added
        if has_entries and (rule := _by_sender(policy, envelope, (allow, deny, added))):
            return rule
    return None


def _by_client(client: str, owner: _Owner) -> Rule | None:
    allow, deny, added = owner
    for allows, networks, source in (
        (True, allow.clients, None),
        (True, added and added.allowed_clients, added),
        (False, deny.clients, None),
        (False, added and added.denied_clients, added),
    ):
        if networks and (address := client_address(client)) and (network := networks.holding(address)):
            return _rule(allows, "client", str(network), source)
    return None


def _by_sender(policy: Policy, envelope: Envelope, owner: _Owner) -> Rule | None:
    """Each address in From is matched by itself, so that writing one more lifts no denial."""
    allow, deny, added = owner
    verified, sender = (envelope.verified_from,), (envelope.sender,)
    for allows, form, patterns, addresses, source in (
        (True, "verified sender", allow.verified_senders, verified, None),
        (True, "verified sender", added and added.verified_senders, verified, added),
        (True, "sender", allow.senders, sender, None),
        (True, "sender", added and added.allowed_senders, sender, added),
        (False, "sender", deny.senders, sender, None),
        (False, "sender", added and added.denied_senders, sender, added),
        (False, "from", deny.from_, envelope.authors, None),
        (False, "from", added and added.denied_senders, envelope.authors, added),
    ):
        if not patterns:
            continue
        spellings_of = policy.spellings_of if allows else policy.deny_spellings_of
        for address in addresses:
            if "@" in address and (pattern := patterns.matching(spellings_of(address))):
                return _rule(allows, form, pattern, source)
    return None


def _rule(allows: bool, form: str, entry: str, added: OwnersLists | None) -> Rule:
    origin = f" (added by {added.added_by[entry]})" if added else ""
    return Rule(allows, f"{'allow' if allows else 'deny'} {form} {entry}{origin}")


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
