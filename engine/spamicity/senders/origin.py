"""Who handed a mail to the site. Behind a relay, and through spamd, only Received fields can tell."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from spamicity.senders.addresses import IpAddress, ip_address_in
from spamicity.senders.results import without_comments
from spamicity.settings.lists import Networks

_MAX_FIELD = 2000
_FROM = re.compile(r"from (\S+)((?> \((?>[^()]|\([^()]*+\))*+\))*+)(.*)", re.IGNORECASE)
_CLAIMED = re.compile(r"\b(?:helo=|[eh][eh]lo )([^\s)]+)|\bident=\S+", re.IGNORECASE)  # Exim's and qmail's forms
_ADDRESS = re.compile(r"(?<=[ (@])\[((?:ipv6:)?[0-9a-f:.]+)\]|\(([0-9a-f:.]+)\)", re.IGNORECASE)
_PROTOCOL = re.compile(r"by \S+ with (\w+)")
_LOGGED_IN = re.compile(r"(?:e|utf8)smtps?a")  # RFC 3848
_SENDER = re.compile(r"\(envelope-from <?([^\s<>()]*)", re.IGNORECASE)
_REWRITTEN = re.compile(r"srs0[=+-][^=]+=[^=]+=([^=]+)=(.+)@[^@]+", re.IGNORECASE)  # by a forwarder, with SRS


class Origin(NamedTuple):
    client: IpAddress | None = None
    helo: str = ""
    sender: str | None = None  # empty for a bounce, and None if it is not known


def is_relay(client: IpAddress | None, relays: Networks) -> bool:
    return client is not None and relays.holding(client) is not None


def origin_behind(received: Iterable[bytes], sender: str | None, relays: Networks, relayed: bool) -> Origin:
    """The first field is the site's own, and so is each that follows a hop within the site. No other is read.

    `relayed` says that the first one was written by a relay.
    """
    for field in received:
        hop, protocol = _hop_in(field)
        if _LOGGED_IN.fullmatch(protocol):
            break
        if is_relay(hop.client, relays):
            relayed = True
        elif not (protocol.startswith("lmtp") or str(hop.client) in ("127.0.0.1", "::1")):
            if hop.sender is not None and (relayed or sender is None):
                sender = hop.sender
            elif relayed and sender and (rewritten := _REWRITTEN.fullmatch(sender)):
                sender = f"{rewritten[2]}@{rewritten[1]}"
            return hop._replace(sender=sender)
    return Origin(sender=sender)


def _hop_in(field: bytes) -> tuple[Origin, str]:
    """Also gives the protocol. A HELO may look like an address, so only the address that the server adds counts."""
    text = " ".join(field[:_MAX_FIELD].decode(errors="replace").split())
    if not (found := _FROM.match(text)):
        return Origin(), ""
    first, comments, rest = found.groups()
    if "(authenticated bits=" in comments:  # Sendmail's way to say ESMTPA
        return Origin(), "esmtpa"
    helo = next((claim[1] for claim in _CLAIMED.finditer(comments) if claim[1]), "")
    if address := _ADDRESS.search(_CLAIMED.sub("", comments)):
        client = ip_address_in(address[1] or address[2])
    else:
        client = ip_address_in(first.partition("]")[0]) if helo and first.startswith("[") else None
    sender, protocol = _SENDER.search(text), _PROTOCOL.match(" ".join(without_comments(rest).lower().split()))
    return Origin(client, helo or first, sender[1] if sender else None), protocol[1] if protocol else ""
