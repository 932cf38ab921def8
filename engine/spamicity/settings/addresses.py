"""The spellings of one mail address, and the user whom it reaches."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

# What a sender's server puts before the name, so that it can tell its own bounces: BATV, and two vendors' forms of it.
_BOUNCE_TAG = re.compile(r"(?:ms)?prvs1?=[0-9a-z]+=|btv1==[0-9a-z]+==")
# A forwarder's SRS: a hash, a time, and the domain and name that it wraps. Microsoft writes it as a detail.
_SRS0 = re.compile(r"(?:srs0[=+-]|[^=]*\+srs=)[^=]+=[^=]+=([^=]+)=(.+)")
_SRS1 = re.compile(r"srs1[=+-][^=]+=([^=]+)=([=+-].+)")  # a hash, the first forwarder, and the rest of its SRS0
_MAX_WRAPPINGS = 6
_MAX_LABEL = 63  # characters, as in the DNS; Punycode takes quadratic time
_MAX_DOMAIN = 253
_MAX_ALIAS_STEPS = 10


class Forwarded(list[str]):
    """The spellings of an SRS address, and of the addresses that it wraps."""

    def __init__(self, by_address: list[list[str]]) -> None:
        super().__init__(spelling for each in by_address for spelling in each)
        self.by_address = by_address


def split(address: str) -> tuple[str, str]:
    """The name and the domain, in lower case and without quotes. A bare name has no domain."""
    address = address.strip("<> ").lower()
    if not address.isascii():
        address = unicodedata.normalize("NFC", address)
    name, at, domain = address.rpartition("@")
    if not at:
        name, domain = domain, ""
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name, domain.rstrip(".")


def spellings(address: str, delimiters: str) -> list[str]:
    """With and without a bounce tag and a detail, under each spelling of the domain."""
    name, domain = split(address)
    untagged = name[tag.end() :] if (tag := _BOUNCE_TAG.match(name)) else name
    names = dict.fromkeys((name, untagged, without_detail(untagged, delimiters)))
    domains = (domain,) if domain.isascii() and "xn--" not in domain else _domain_spellings(domain[-2 * _MAX_DOMAIN :])
    return [f"{name}@{domain}" for name in names for domain in domains]


def deny_spellings(address: str, delimiters: str) -> list[str]:
    """With those of what SRS wraps. Anyone can write such an address, so they must never earn a mail anything."""
    by_address = [spellings(address, delimiters)]
    while "=" in address and len(by_address) <= _MAX_WRAPPINGS and (address := _unwrapped(address)):
        by_address.append(spellings(address, delimiters))
    return Forwarded(by_address) if len(by_address) > 1 else by_address[0]


def _unwrapped(address: str) -> str:
    name = split(address)[0]
    start = tag.end() if (tag := _BOUNCE_TAG.match(name)) else 0
    if found := _SRS1.fullmatch(name, start):
        return f"srs0{found[2]}@{found[1]}"
    return f"{found[2]}@{found[1]}" if (found := _SRS0.fullmatch(name, start)) else ""


def without_detail(name: str, delimiters: str) -> str:
    for delimiter in delimiters:
        name = name.partition(delimiter)[0] or name
    return name


def mailbox(address: str) -> tuple[str, str]:
    """As `split`, with an international domain in its own letters."""
    name, domain = split(address)
    if not domain.isascii() or "xn--" in domain:
        domain = _domain_spellings(domain[-2 * _MAX_DOMAIN :])[0]
    return name, domain


def joined(name: str, domain: str) -> str:
    return f"{name}@{domain}" if domain else name


def route(address: str, aliases: Mapping[str, str], delimiters: str, user_domain: str) -> list[str]:
    """Each name that the address goes by, ending with its user's. Aliases are tried as Postfix tries virtual ones."""
    steps: list[str] = []
    for _ in range(_MAX_ALIAS_STEPS):
        name, domain = mailbox(address)
        domain = domain or user_domain
        plain = without_detail(name, delimiters)
        whole, user = joined(name, domain), joined(plain, domain)
        if user in steps:
            steps.append(user)
            break
        steps += (whole, user) if plain != name else (user,)
        if not aliases:
            break
        keys = (whole, user, *((name, plain) if domain == user_domain else ()), f"@{domain}")
        if not (target := next((aliases[key] for key in keys if key in aliases), "")):
            break
        address = plain + target if target.startswith("@") else target
    return steps


@lru_cache(maxsize=1024)
def _domain_spellings(domain: str) -> tuple[str, ...]:
    """In its own letters first."""
    if len(domain) > _MAX_DOMAIN:
        return (domain,)
    labels = unicodedata.normalize("NFKC", domain).lower().replace("\u3002", ".").split(".")
    own = [_in_own_letters(label) for label in labels]
    return tuple(dict.fromkeys((".".join(own), ".".join(map(_in_ascii, own)))))


def _in_own_letters(label: str) -> str:
    if not label.startswith("xn--") or len(label) > _MAX_LABEL:
        return label
    try:
        own = label[4:].encode("ascii").decode("punycode")
    except UnicodeError:
        return label
    return own if _in_ascii(own) == label else label  # xn--example- decodes to example, and is another name


def _in_ascii(label: str) -> str:
    return label if label.isascii() or len(label) > _MAX_LABEL else f"xn--{label.encode('punycode').decode()}"
