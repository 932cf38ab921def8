"""What is remembered of each login, as notes that merge from any host in any order.

A login's `turn` is even while it is free and odd while it is blocked. Hosts that block it at once write the same turn,
and a block that arrives late cannot undo an unblock, whatever the clocks say. Counts belong to a turn, so an unblock
starts them afresh. A trial has turns and counts of its own.
"""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.store.traffic.file import NotesFile, open_table
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.traffic.table import Note

KINDS = TURNS, COUNTS, BLOCKS = "login-turns", "login-counts", "login-blocks"

_REAL, _TRIAL, _TOLD = "real", "trial", "told"
_WORDS_BEFORE_LOGIN = {TURNS: 0, BLOCKS: 2, COUNTS: 4}
_SLICES = 60  # of a period. A mail is forgotten with its slice: up to a sixtieth early, and never late.
_FOR_EVER = 1 << 40
_TRIAL_SECONDS = 30 * 86400
_CAUSE_SECONDS = 90 * 86400


class Standing(NamedTuple):
    login: str
    is_trial: bool
    turn: int

    @property
    def is_blocked(self) -> bool:
        return self.turn % 2 == 1

    @property
    def key(self) -> str:
        return f"{_TRIAL if self.is_trial else _REAL} {self.turn} {self.login}"


class Count(NamedTuple):
    """Of one measure over one period, on all hosts."""

    total: int
    own: Note  # this writer's share of the present slice

    def plus(self, amount: int) -> Note:
        return self.own._replace(value=self.own.value + amount)


class Cause(NamedTuple):
    """Why a host blocked a login."""

    time: int
    host: str
    reason: str


class LoginNotes:
    """Every method may raise, as the memory's do."""

    def __init__(self, memory: TrafficMemory) -> None:
        self.memory = memory
        self._writer = os.urandom(4).hex()  # not the host's name, which a clone or a restored host would share

    def standing(self, login: str, is_trial: bool = False) -> Standing:
        return Standing(login, is_trial, self.memory.read(TURNS, login).get(_TRIAL if is_trial else _REAL, 0))

    def count(self, standing: Standing, measure: str, seconds: float) -> Count:
        key, width = f"{measure} {seconds:g} {standing.key}", seconds / _SLICES
        present = int(self.memory.now() / width)
        parts, own = self.memory.read(COUNTS, key), f"{present} {self._writer}"
        total = sum([value for part, value in parts.items() if int(part.partition(" ")[0]) > present - _SLICES])
        return Count(total, Note(COUNTS, key, own, parts.get(own, 0), math.ceil(present * width + seconds)))

    def add(self, counts: Iterable[tuple[Count, int]]) -> None:
        for count, amount in counts:
            self.memory.write(count.plus(amount))

    def block(self, free: Standing, host: str, reason: str) -> None:
        blocked, now = free._replace(turn=free.turn + 1), int(self.memory.now())
        self.memory.write(Note(BLOCKS, blocked.key, f"{host}\t{reason}", now, now + _CAUSE_SECONDS))
        self.memory.write(_turn_note(blocked, now))

    def causes(self, blocked: Standing) -> list[Cause]:
        """The earliest first, in the same order on every host."""
        parts = self.memory.read(BLOCKS, blocked.key)
        return sorted(Cause(time, *part.partition("\t")[::2]) for part, time in parts.items() if part != _TOLD)

    def is_told(self, blocked: Standing) -> bool:
        return _TOLD in self.memory.read(BLOCKS, blocked.key)


def standings(state_dir: Path) -> list[Standing]:
    """Of the logins that have ever been blocked."""
    query = "SELECT key, part, value FROM notes WHERE kind = ? AND expires > ?"
    return [Standing(login, part == _TRIAL, turn) for login, part, turn in _rows(state_dir, query, TURNS)]


def blocked_logins(state_dir: Path) -> list[Standing]:
    return [each for each in standings(state_dir) if each.is_blocked and not each.is_trial]


def known_logins(state_dir: Path) -> set[str]:
    keys = _rows(state_dir, "SELECT DISTINCT key FROM notes WHERE kind = ? AND expires > ?", COUNTS)
    return {login_in(COUNTS, key) for (key,) in keys} | {each.login for each in standings(state_dir)}


def login_in(kind: str, key: str) -> str:
    return key.split(" ", _WORDS_BEFORE_LOGIN[kind])[-1]


def unblock(state_dir: Path, login: str) -> None:
    """Also undoes a block that another host has made and this one has yet to hear of."""
    with open_table(state_dir, writing=True) as table:
        turns = table.read(TURNS, login, now := int(table.now()))
        free = {part: turns.get(part, 0) // 2 * 2 + 2 for part in (_REAL, _TRIAL)}
        table.write([_turn_note(Standing(login, part == _TRIAL, turn), now) for part, turn in free.items()])


def note_told(state_dir: Path, blocked: Standing) -> None:
    with open_table(state_dir, writing=True) as table:
        now = int(table.now())
        table.write([Note(BLOCKS, blocked.key, _TOLD, now, now + _CAUSE_SECONDS)])


def _rows(state_dir: Path, query: str, kind: str) -> list[Any]:
    if not NotesFile(state_dir, writing=False).exists():
        return []
    with open_table(state_dir, writing=False) as table:
        return table.connection.execute(query, (kind, table.now())).fetchall()


def _turn_note(standing: Standing, now: int) -> Note:
    part, expires = (_TRIAL, now + _TRIAL_SECONDS) if standing.is_trial else (_REAL, _FOR_EVER)
    return Note(TURNS, standing.login, part, standing.turn, expires)
