"""Remembers whom logged-in users write to, and the ids of their mails, as keyed hashes that expire.

Nothing here ever fails a mail or makes it wait: writing is left to a thread, and a reader of a write-ahead log waits
for no writer.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.correspondents import TABLE_FILE, Table, is_made

log = logging.getLogger(__name__)

_PRUNE_SECONDS, _RETRY_SECONDS = 3600, 1
_MAX_UNWRITTEN = 1000  # mails
_FAULTS = (sqlite3.Error, OSError, SpamicityError)


class Correspondents:
    """Addresses are spelled as by `addresses.mail_address`."""

    def __init__(self, state_dir: Path, retention: float) -> None:
        self._state_dir, self._retention = state_dir, retention
        self._reading: Table | None = None
        self._writing: Table | None = None
        self._lock = threading.Lock()
        self._writer = ThreadPoolExecutor(1, "correspondents")
        self._unwritten = threading.Semaphore(_MAX_UNWRITTEN)
        self._next_pruning = self._next_opening = self._next_warning = 0.0

    def remember(self, recipients: Iterable[str], message_ids: Iterable[bytes]) -> None:
        self._write_later([*map(_address_entry, recipients), *map(_id_entry, message_ids)])

    def knows_address(self, address: str) -> bool:
        return self._knows([_address_entry(address)])

    def knows_any_id(self, message_ids: Sequence[bytes]) -> bool:
        return bool(message_ids) and self._knows(map(_id_entry, message_ids))

    def _knows(self, entries: Iterable[bytes]) -> bool:
        with self._lock:
            now = time.monotonic()
            try:
                if not (self._reading and self._reading.is_in_place()):
                    self._reading = None
                    if now < self._next_opening or not is_made(self._state_dir):
                        return False
                    self._reading = Table(self._state_dir, writing=False)
                if now > self._next_pruning:  # also where nobody writes any more
                    self._write_later([])
                return self._reading.holds_any(entries, time.time() - self._retention)
            except _FAULTS as error:
                self._reading, self._next_opening = None, now + _RETRY_SECONDS
                self._warn("read", error)
                return False

    def _write_later(self, entries: list[bytes]) -> None:
        if prune := time.monotonic() > self._next_pruning:
            self._next_pruning = time.monotonic() + _PRUNE_SECONDS
        if self._unwritten.acquire(blocking=False):
            self._writer.submit(self._write, entries, prune)

    def _write(self, entries: list[bytes], prune: bool) -> None:
        try:
            if not (self._writing and self._writing.is_in_place()):
                self._writing = Table(self._state_dir, writing=True)
            self._writing.add(entries)
            if prune:
                self._writing.prune(time.time() - self._retention)
        except _FAULTS as error:
            self._writing = None
            self._warn("write", error)
        finally:
            self._unwritten.release()

    def _warn(self, verb: str, error: Exception) -> None:
        if time.monotonic() > self._next_warning:
            self._next_warning = time.monotonic() + _PRUNE_SECONDS
            log.warning("cannot %s the correspondents in %s: %s", verb, self._state_dir / TABLE_FILE, error)


def _address_entry(address: str) -> bytes:
    user, _, domain = address.rpartition("@")
    return f"to {user.partition('+')[0]}@{domain}".encode(errors="replace")


def _id_entry(message_id: bytes) -> bytes:
    return b"id " + message_id
