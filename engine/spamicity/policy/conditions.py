"""Rules' conditions in the form in which they are tested, and what they are tested on.

After a fault some things are not known, so a test gives NO, MAYBE or YES.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import client_address
from spamicity.settings.lists import AddressPatterns, Networks
from spamicity.settings.policy import Policy

NO, MAYBE, YES = 0, 1, 2

Clues = frozenset[str] | None  # a test holds only for a mail that has one of these; None if it may for any


@dataclass
class Case:
    """One mail, for one recipient."""

    policy: Policy
    envelope: Envelope
    recipient: str
    signals: frozenset[str]  # and marks
    in_doubt: frozenset[str] = frozenset()  # signals that a fault may have given it or kept from it
    is_read: bool = True  # whether its own signals are known
    is_searched: bool = True  # whether every pattern was tried on all of it
    results: dict[int, int] = field(default_factory=dict)

    @cached_property
    def addresses(self) -> dict[tuple[str, bool], list[list[str]]]:
        """The spellings of each address, by its kind and by whether a match would help the mail."""
        policy, envelope = self.policy, self.envelope
        given = {"sender": [envelope.sender], "from": envelope.authors}
        found = {
            (kind, helps): [spell(each) for each in addresses if "@" in each]
            for kind, addresses in given.items()
            for helps, spell in ((True, policy.spellings_of), (False, policy.deny_spellings_of))
        }
        names = dict.fromkeys([self.recipient, policy.user_of(self.recipient)] if self.recipient else [])
        found["recipient", True] = found["recipient", False] = [
            [spelling for name in names for spelling in policy.spellings_of(name)]
        ]
        return found

    def address_clues(self) -> Iterator[str]:
        for (kind, _), addresses in self.addresses.items():
            for spelling in (each for spellings in addresses for each in spellings):
                yield from (f"{kind} {spelling}", f"{kind} *@{spelling.rpartition('@')[2]}")


class Test(Protocol):
    @property
    def clues(self) -> Clues: ...

    def on(self, case: Case) -> int: ...


@dataclass(frozen=True, slots=True)
class Matches:
    clues: frozenset[str]  # the marks of its patterns

    def on(self, case: Case) -> int:
        return YES if not self.clues.isdisjoint(case.signals) else NO if case.is_searched else MAYBE


@dataclass(frozen=True, slots=True)
class Shows:
    signal: str

    @property
    def clues(self) -> Clues:
        return frozenset({self.signal})

    def on(self, case: Case) -> int:
        if self.signal in case.in_doubt:
            return MAYBE
        return YES if self.signal in case.signals else NO if case.is_read else MAYBE


@dataclass(frozen=True, slots=True)
class HasAddress:
    kind: str  # sender, from or recipient
    patterns: AddressPatterns
    helps: bool

    @property
    def clues(self) -> Clues:
        listed = [pattern for pattern in self.patterns if pattern[0] != "!"]
        if any("*" in pattern.removeprefix("*@") for pattern in listed):
            return None
        return frozenset(f"{self.kind} {pattern}" for pattern in listed)

    def on(self, case: Case) -> int:
        """A From with several addresses counts against a mail by any of them, and for it only by all."""
        matched = [self.patterns.matching(each) for each in case.addresses[self.kind, self.helps]]
        if not matched and self.kind == "from" and not case.is_searched:
            return MAYBE
        return YES if matched and (all if self.helps else any)(matched) else NO


@dataclass(frozen=True, slots=True)
class HasClient:
    networks: Networks
    clues: Clues = None

    def on(self, case: Case) -> int:
        address = client_address(case.envelope.client)
        return YES if address and self.networks.holding(address) else NO


class Joined:
    """Several rules may name this one, so it is worked out once for a case."""

    def __init__(self, every: Sequence[Test], some: Sequence[Test], at_least: int, none: Sequence[Test]) -> None:
        self._every, self._some, self._at_least, self._none = every, some, at_least, none
        choices = [test.clues for test in every] + ([_union(test.clues for test in some)] if some else [])
        self.clues: Clues = min((clues for clues in choices if clues is not None), key=_commonness, default=None)

    def on(self, case: Case) -> int:
        if (result := case.results.get(id(self))) is None:
            result = case.results[id(self)] = self._worked_out(case)
        return result

    def _worked_out(self, case: Case) -> int:
        result = YES
        for test in self._every:
            if not (result := min(result, test.on(case))):
                return NO
        if self._some:
            result = min(result, sorted([test.on(case) for test in self._some])[-self._at_least])
        for test in self._none if result else ():
            result = min(result, YES - test.on(case))
        return result


def _union(several: Iterable[Clues]) -> Clues:
    listed = list(several)
    return None if None in listed else frozenset().union(*filter(None, listed))


def _commonness(clues: frozenset[str]) -> tuple[bool, int]:
    """Much mail has a given signal, and little matches a given pattern or address."""
    return any(clue[0].isalpha() and " " not in clue for clue in clues), len(clues)
