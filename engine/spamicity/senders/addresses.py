"""Host names and addresses, in the one spelling in which they are compared and looked up."""

import re
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from spamicity.senders.results import without_comments
from spamicity.settings.lists import Networks

IpAddress = IPv4Address | IPv6Address

_HOST_NAME = re.compile(r"(?=.{3,253}$)(?:[a-z0-9_-]{1,63}\.)+[a-z][a-z0-9-]{0,62}")
_REMEMBERED_LENGTH = 100
_QUOTED = re.compile(r'"(?>[^"\\]|\\.)*+"?', re.DOTALL)
_IN_BRACKETS = re.compile(r"<([^<>]*+)>")
# The rest of 127/8 is left out, so that an administrator can try a DNS list's test address.
_INSIDE = "127.0.0.1 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 169.254.0.0/16 ::1 fc00::/7 fe80::/10"
_INSIDE_NETWORKS = Networks(map(ip_network, _INSIDE.split()))


def host_name(text: str) -> str:
    """In lower case and ASCII. Empty if it is no full host name."""
    return _remembered_name(text) if len(text) <= _REMEMBERED_LENGTH else _name_in(text)


def _name_in(text: str) -> str:
    name = text.removesuffix(".").lower()
    if not name.isascii():
        import idna  # rarely needed, and its tables are large

        try:
            name = idna.encode(name[:300], uts46=True).decode()
        except UnicodeError:
            return ""
    return name if _HOST_NAME.fullmatch(name) else ""


_remembered_name = lru_cache(maxsize=1024)(_name_in)  # a mail names its few domains many times


def domain_in(address: str) -> str:
    return host_name(address.rpartition("@")[2]) if "@" in address else ""


def mail_address(text: str) -> str:
    """Empty if it has no domain."""
    domain = domain_in(text)
    return f"{text.rpartition('@')[0].lower()}@{domain}" if domain else ""


def addresses_in(field: str) -> list[str]:
    """Those of a From field. What is quoted or in a comment is never taken for an address."""
    found: list[str] = []
    for mailbox in _QUOTED.sub('"', without_comments(field)).split(","):
        found += _IN_BRACKETS.findall(mailbox) or mailbox.split()
    return [address for text in found if (address := mail_address(text.strip(" \t\r\n;")))]


def ip_address_in(text: str) -> IpAddress | None:
    try:
        address = ip_address(text.lower().strip("[]").removeprefix("ipv6:").partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_inside(address: IpAddress) -> bool:
    """The public DNS knows nothing of such a client."""
    return _INSIDE_NETWORKS.holding(address) is not None
