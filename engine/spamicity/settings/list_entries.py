"""Makes a list of addresses or networks from its keys. A line that does not count for it is an exception."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from spamicity.settings import access, addresses, list_keys
from spamicity.settings.list_rows import Key
from spamicity.settings.lists import AddressPatterns, Network, Networks

log = logging.getLogger(__name__)

_VERBS = {True: "accepts", False: "refuses"}
_DELIMITERS = frozenset("+-_=.#%&~")  # any that the site may have


class _Entry(NamedTuple):
    listed: bool  # or else an exception
    key: Key


def list_of(setting: str, of: str, sources: list[list[Key]]) -> Networks | AddressPatterns:
    """`sources` has the keys of each file or item. Where entries overlap, the narrowest decides."""
    allows = ".deny." not in setting
    entries: dict[Any, _Entry] = {}
    implied: dict[Any, _Entry] = {}
    for keys in sources:
        own: dict[Any, _Entry] = {}
        for key in _for_this_list(keys, setting, of, allows):
            try:
                entry = _Entry(access.counts(key.effect, allows) if key.effect else key.text[:1] != "!", key)
                for at, value in enumerate(_values(entry, of)):
                    if setting == "training.traps" and entry.listed:
                        _check_trap(str(value))
                    if at and of != "clients":
                        implied.setdefault(value, entry)
                        continue
                    if (other := entries.setdefault(value, entry)).listed != entry.listed:
                        raise ValueError(f"{other.key.written.place} says otherwise of {value}; keep one of the two")
                    own.setdefault(value, entry)
            except ValueError as error:
                raise key.written.refusal(setting, error) from error
        if of == "clients":
            _check_order(own, setting)
    entries |= {value: entry for value, entry in implied.items() if value not in entries}
    if not any(entry.listed for entry in entries.values()) and (first := next(filter(None, sources), None)):
        log.warning("%s: %s is empty, as no line there %s %s", first[0].written.path, setting, _VERBS[allows], of)
    return _networks(entries) if of == "clients" else _patterns(entries)


def _for_this_list(keys: list[Key], setting: str, of: str, allows: bool) -> Iterator[Key]:
    """One access map may serve for clients and for senders, and Postfix finds in it only the kind that it looks up."""
    against = next((key for key in keys if key.effect not in (None, "accepts" if allows else "refuses")), None)
    for key in keys:
        if against and not key.effect and key.text[:1] != "!":
            cause = f"it needs an action, as line {against.written.line} shows that not every entry is for this list"
            raise key.written.refusal(setting, cause)
        if of == "clients":
            is_other = "@" in key.text or key.text == "<>"
        else:
            is_other = list_keys.is_client(key.text) or key.text.isdecimal()
        if not (key.effect and is_other):
            yield key


def _values(entry: _Entry, of: str) -> Iterable[Network | str]:
    text, in_map = entry.key.text.removeprefix("!"), bool(entry.key.effect)
    if "\ufffd" in text:
        raise ValueError
    if of == "clients":
        return list_keys.networks(text, in_map)
    return [] if text == "<>" and not entry.listed else list_keys.address_patterns(text, in_map)


def _check_trap(pattern: str) -> None:
    """A slip here would discard the whole site's mail."""
    name, _, domain = pattern.rpartition("@")
    if not name.strip("*") and "." not in domain.rpartition("*")[2].strip("."):
        raise ValueError("mail to a trap is not delivered, so give a whole address, or a domain as in @old.example.org")


def _check_order(entries: dict[Network, _Entry], setting: str) -> None:
    """In a cidr table and in `mynetworks` the first match decides, and elsewhere the narrowest. They must agree."""
    if len({entry.listed for entry in entries.values()}) < 2:
        return
    earlier: dict[Network, _Entry] = {}
    lengths: set[int] = set()
    for network, entry in entries.items():
        wider = [earlier[each] for each in _supernets(network, lengths) if each in earlier]
        if other := next((each for each in wider if each.listed != entry.listed), None):
            raise entry.key.written.refusal(
                setting,
                f"Postfix never gets to {entry.key.text}, since {other.key.text} on line {other.key.written.line} "
                "matches first; put it before that, or remove it",
            )
        if "/" in entry.key.text:
            earlier[network] = entry
            lengths.add(network.prefixlen)


def _supernets(network: Network, lengths: set[int]) -> list[Network]:
    return [network.supernet(new_prefix=length) for length in lengths if length <= network.prefixlen]


def _networks(entries: dict[Network, _Entry]) -> Networks:
    """Exceptions are cut out of the networks that hold them."""
    if all(entry.listed for entry in entries.values()):
        return Networks(entries)
    listed: set[Any] = set()
    lengths: set[int] = set()
    for network in sorted(entries, key=lambda network: network.prefixlen):
        added = [network] if entries[network].listed else []
        for wider in () if added else listed.intersection(_supernets(network, lengths)):
            listed.remove(wider)
            added += wider.address_exclude(network)
        listed.update(added)
        lengths.update(each.prefixlen for each in added)
    return Networks(sorted(listed, key=lambda network: (network.version, network)))


def _patterns(entries: dict[str, _Entry]) -> AddressPatterns:
    """Most lines that do not count are no exception to anything, and are left out."""
    listed = AddressPatterns(pattern for pattern, entry in entries.items() if entry.listed)
    exceptions = [pattern for pattern, entry in entries.items() if not entry.listed]
    spans_domains = any("*" in pattern.partition("@")[2] and pattern[:2] != "*@" for pattern in listed)

    def matters(pattern: str) -> bool:
        delimiters = {"+", *_DELIMITERS.intersection(pattern.partition("@")[0])}
        spellings = [each for delimiter in delimiters for each in addresses.spellings(pattern, delimiter)]
        return ("*" in pattern and spans_domains) or bool(listed.matching(spellings))

    return AddressPatterns((*listed, *(f"!{pattern}" for pattern in exceptions if matters(pattern))))
