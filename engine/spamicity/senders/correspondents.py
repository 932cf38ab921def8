"""Remembers whom logged-in users write to, and the ids of their mails, as keyed hashes that expire.

Nothing here ever fails a mail or makes it wait: writing is left to a thread, and a reader of a write-ahead log waits
for no writer.
"""

import logging
import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.correspondents import TABLE_FILE, Table, is_made

log = logging.getLogger(__name__)

_PRUNE_SECONDS, _RETRY_SECONDS = 3600, 1
_MAX_UNWRITTEN = 1000  # mails
_FAULTS = (sqlite3.Error, OSError, SpamicityError)


class Correspondents:
    """Addresses are spelled as by `addresses.mail_address`. A question gets None while the table cannot be read."""

    def __init__(self, state_dir: Path, retention: float) -> None:
        self._state_dir, self._retention = state_dir, retention
        self._reading: Table | None = None
        self._lock = threading.Lock()
        self._next_pruning = self._next_opening = 0.0
        self._warn = partial(_warn, RareWarnings(log, _PRUNE_SECONDS), state_dir)
        writing = _Writing(state_dir, retention, self._warn)
        self._background = BackgroundWriter("correspondents", writing.write, _MAX_UNWRITTEN)
        weakref.finalize(self, self._background.close)  # a reload may replace this object

    def remember(self, recipients: Iterable[str], message_ids: Iterable[bytes]) -> None:
        self._write_later([*map(_address_entry, recipients), *map(_id_entry, message_ids)])

    def knows_address(self, address: str) -> bool | None:
        return self._knows([_address_entry(address)])

    def knows_any_id(self, message_ids: Sequence[bytes], seconds: float = inf) -> bool | None:
        """Of the mail that was sent in the last `seconds`."""
        return bool(message_ids) and self._knows(map(_id_entry, message_ids), seconds)

    def _knows(self, entries: Iterable[bytes], seconds: float = inf) -> bool | None:
        with self._lock:
            now = time.monotonic()
            try:
                if not (self._reading and self._reading.is_in_place()):
                    self._reading = None
                    if not is_made(self._state_dir):
                        return False
                    if now < self._next_opening:
                        return None
                    self._reading = Table(self._state_dir, writing=False)
                if now > self._next_pruning:  # also where nobody writes any more
                    self._write_later([])
                return self._reading.holds_any(entries, time.time() - min(seconds, self._retention))
            except _FAULTS as error:
                self._reading, self._next_opening = None, now + _RETRY_SECONDS
                self._warn("read", error)
                return None

    def _write_later(self, entries: list[bytes]) -> None:
        if prune := time.monotonic() > self._next_pruning:
            self._next_pruning = time.monotonic() + _PRUNE_SECONDS
        self._background.put(_Unwritten(entries, prune))


class _Unwritten(NamedTuple):
    entries: list[bytes]
    prune: bool


class _Writing:
    """The writing thread's connection."""

    def __init__(self, state_dir: Path, retention: float, warn: Callable[[str, Exception], None]) -> None:
        self._state_dir, self._retention, self._warn = state_dir, retention, warn
        self._table: Table | None = None

    def write(self, mails: list[_Unwritten]) -> None:
        if not mails:
            return
        try:
            if not (self._table and self._table.is_in_place()):
                self._table = Table(self._state_dir, writing=True)
            self._table.add(entry for mail in mails for entry in mail.entries)
            if any(mail.prune for mail in mails):
                self._table.prune(time.time() - self._retention)
        except _FAULTS as error:
            self._table = None
            self._warn("write", error)


def _warn(warnings: RareWarnings, state_dir: Path, verb: str, error: Exception) -> None:
    warnings.warn(f"cannot {verb} the correspondents in {state_dir / TABLE_FILE}: {error}")


def _address_entry(address: str) -> bytes:
    user, _, domain = address.rpartition("@")
    return f"to {user.partition('+')[0]}@{domain}".encode(errors="replace")


def _id_entry(message_id: bytes) -> bytes:
    return b"id " + message_id
