"""Signals from the site's own mail: whether a sender is known, new, or only resembles one that is known.

A history is a set of keys. A model holds their hashes, so it gives away no address.
"""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from spamicity.signals.facts import Facts, Sender, Thread

MAX_KEYS = 300_000  # 2.4 MB in a model: the latest 15,000 domains or so, and their mails' ids
KNOWN_SENDER, KNOWN_THREAD = "sender-known", "thread-known"
LISTS_SINCE = 6  # the version of scan text from which a history holds lists and threads

_SHORTEST_OUTLINE = 6  # shorter names are one letter from each other by chance
_LONGEST_OUTLINE = 24
_SHORTEST_NAME = 6
_TOP_BITS = 11  # of a hash, which tell where its search begins


def keys_of(facts: Facts, spam: bool) -> list[str]:
    """What one mail adds to a history."""
    sender = facts.sender
    if not sender.domain:
        return []
    if spam:
        return [f"spam from {sender.address}", f"spam from {sender.domain}"]
    keys = [f"ham from {sender.address}", f"ham from {sender.domain}", *_near_spellings(sender.outline)]
    if len(sender.name) >= _SHORTEST_NAME:
        keys.append(f"name {sender.name}")
    if sender.mailing_list not in ("", sender.address):
        keys.append(f"list {sender.mailing_list}")
    return keys + [f"id {each}" for each in (facts.thread.own, facts.thread.root) if each]


def history_signals(facts: Facts, holds: Callable[[str], bool]) -> list[str]:
    signals = sender_signals(facts.sender, holds)
    return [*signals, KNOWN_THREAD] if is_known_thread(facts.thread, signals, holds) else signals


def is_known_thread(thread: Thread, of_sender: list[str], holds: Callable[[str], bool]) -> bool:
    """Anyone can write In-Reply-To, so it counts only where the site knows the sender or the mail that it names."""
    if not (thread.parent or thread.root):
        return False
    return KNOWN_SENDER in of_sender or holds(f"id {thread.parent}") or holds(f"id {thread.root}")


def is_known_list(sender: Sender, holds: Callable[[str], bool]) -> bool:
    return sender.mailing_list not in ("", sender.address) and holds(f"list {sender.mailing_list}")


def sender_signals(sender: Sender, holds: Callable[[str], bool]) -> list[str]:
    if not sender.domain:
        return []
    if holds(f"ham from {sender.domain}"):
        # Anyone can have an address at a large provider, and anyone can forge one.
        if holds(f"ham from {sender.address}"):
            return [] if holds(f"spam from {sender.address}") else [KNOWN_SENDER]
        return [] if holds(f"spam from {sender.domain}") else ["sender-domain-known"]
    signals = ["sender-domain-spam" if holds(f"spam from {sender.domain}") else "sender-domain-new"]
    if holds(f"name {sender.name}"):
        signals.append("sender-name-borrowed")
    parts = [f"like {part}" for part in sender.outline.split("-") if len(part) >= _SHORTEST_OUTLINE]
    if any(map(holds, _near_spellings(sender.outline) + parts)):
        signals.append("sender-domain-look-alike")
    return signals


class HashedHistory:
    def __init__(self, packed: bytes = b"") -> None:
        """`packed` is rising 64-bit hashes."""
        self.packed = packed
        self._hashes = hashes = array("Q", packed)
        tops = range((1 << _TOP_BITS) + 1 if packed else 0)
        self._starts = array("I", [bisect_left(hashes, top << 64 - _TOP_BITS) for top in tops])

    @classmethod
    def of(cls, keys: Iterable[str]) -> "HashedHistory":
        return cls(array("Q", sorted(set(map(_hash, keys)))).tobytes())

    def holds(self, key: str) -> bool:
        if not self.packed:
            return False
        top = (wanted := _hash(key)) >> 64 - _TOP_BITS
        place = bisect_left(self._hashes, wanted, self._starts[top], end := self._starts[top + 1])
        return place < end and self._hashes[place] == wanted


def _near_spellings(outline: str) -> list[str]:
    """Two names that differ by one letter, or by a swap of two, have one of these in common."""
    if not _SHORTEST_OUTLINE <= len(outline) <= _LONGEST_OUTLINE:
        return []
    return [f"like {outline[:at]}{outline[at + 1 :]}" for at in range(len(outline) + 1)]


def _hash(key: str) -> int:
    digest = _empty_digest().copy()
    digest.update(key.encode())
    return int.from_bytes(digest.digest())


@cache
def _empty_digest() -> Any:
    from hashlib import blake2b  # loads OpenSSL, 4 MB that only the scorer needs

    return blake2b(digest_size=8)
