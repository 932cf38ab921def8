"""Reads the entry that `allow` or `deny` is given, and says where it will not do what the administrator expects."""

import re
import socket
from collections.abc import Iterable, Iterator
from ipaddress import ip_network

from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.settings import list_keys
from spamicity.settings.added_lists import CLIENT, VERIFIED, is_too_wide
from spamicity.settings.cells import bare
from spamicity.settings.lists import AddressPatterns, Network
from spamicity.settings.schema import Policy, Settings
from spamicity.store.ledger.list_changes import Change

_LOCAL = ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1", "fc00::/7")
_MAX_ENTRY = 320  # characters, as in an address
_EXPECTED = "give an address, a domain, a pattern such as '*@*.example.org', or an IP network"
_WHOLE_TLD = re.compile(r"\*+@\*+\.?[^.*]+")


def entries_in(given: str, command: str) -> list[str]:
    """As a list spells them. A range of IP addresses can take several networks."""
    try:
        if len(given) > _MAX_ENTRY:
            raise ValueError(f"it is longer than {_MAX_ENTRY} characters")
        key = bare(given.strip())
        if key.startswith("!"):
            raise ValueError(f"an exception belongs in policy.{command}, in the settings file")
        if list_keys.is_client(key):
            return [str(network) for network in list_keys.networks(key, in_map=False)]
        if not re.search("[@.*]", key) or ("/" in key and "@" not in key):
            raise ValueError(_EXPECTED)
        return list_keys.address_patterns(key, in_map=False)
    except ValueError as error:
        raise SpamicityError(f"cannot {command} '{given[:_MAX_ENTRY]}': {error}") from error


def require_narrow(entry: str, command: str) -> None:
    """One slip of the hand must not refuse all mail, or switch the filter off."""
    if is_too_wide(entry):
        raise SpamicityError(
            f"{entry} would {command} nearly all mail; if you mean that, add it to policy.{command} in the settings"
        )


def cautions(settings: Settings, change: Change) -> Iterator[str]:
    """About an entry that has just been added."""
    policy = settings.policy
    own, narrower = own_settings(policy, sections_for(policy, [change.user]))
    rule = sender_rule(own, _example(change), narrower)
    if rule and rule.allows and not change.allows:
        yield f"mail that matches `{rule.description}` is still allowed, because allow comes before deny"
    if _WHOLE_TLD.fullmatch(change.entry):
        yield f"{change.entry} covers a whole top-level domain"
    if change.form == CLIENT:
        yield from _about_network(settings, change)
    elif domain := _own_domain_in(policy, change):
        if not change.allows:
            yield f"{domain} is your own domain, so mail from your own servers and mailing lists is refused too"
        elif change.form != VERIFIED:
            yield f"{domain} is your own domain, which spam often gives as its sender"
    if not change.allows and (own.observe or own.dry_run):
        yield f"nothing is refused while policy.{'observe' if own.observe else 'dry_run'} is set"


def _example(change: Change) -> Envelope:
    """A mail that the entry covers."""
    if change.form == CLIENT:
        return Envelope(client=change.entry.partition("/")[0])
    address = change.entry.replace("*", "any")
    return Envelope(sender=address, verified_from=address, authors=[address])


def _about_network(settings: Settings, change: Change) -> Iterator[str]:
    network = ip_network(change.entry)
    if _overlaps(network, settings.senders.relays):
        yield "mail from senders.relays is matched by the client that sent it to the relay, not by the relay"
    if not change.allows and _overlaps(network, map(ip_network, _LOCAL)):
        yield f"{network} is a local network, so this refuses mail from your own machines"


def _overlaps(network: Network, others: Iterable[Network]) -> bool:
    return any(other.network_address in network or network.network_address in other for other in others)


def _own_domain_in(policy: Policy, change: Change) -> str:
    """As far as the settings and the host's name tell which they are."""
    named = [*policy.recipients, *policy.aliases, *policy.allow.recipients, change.user]
    host = socket.gethostname().lower()
    domains = {name.rpartition("@")[2] for name in named if "@" in name}
    domains |= {policy.user_domain or "", host, host.partition(".")[2]}
    pattern = AddressPatterns([change.entry])
    covered = (each for each in sorted(domains) if "." in each and pattern.matching(policy.spellings_of(f"\0@{each}")))
    return next(covered, "")
