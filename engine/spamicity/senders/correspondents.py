"""Remembers whom logged-in users write to, and the ids of their mails, as keyed hashes that expire.

The key lies in a file of its own, so a copy of the table alone cannot be searched for an address. Nothing here ever
fails a mail or makes it wait: writing is left to a thread, and a reader of a write-ahead log waits for no writer.
"""

import fcntl
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import blake2b
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing, draft_of
from spamicity.store.owner import as_owner

log = logging.getLogger(__name__)

TABLE_FILE, KEY_FILE = "correspondents.db", "correspondents.key"
MAX_HASHES = 5_000_000  # about 200 MB; the oldest go first
_KEY_BYTES, _HASH_BYTES = 32, 12
_PRUNE_SECONDS, _RETRY_SECONDS = 3600, 1
_MAX_UNWRITTEN = 1000  # mails
_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE hashes (hash BLOB PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID;
CREATE INDEX by_time ON hashes (time);
"""
_OPENING = "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; SELECT 1 FROM hashes LIMIT 1"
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


class Table:
    """One connection. Every method may raise sqlite3.Error, OSError or SpamicityError."""

    def __init__(self, state_dir: Path, writing: bool) -> None:
        self._path = state_dir / TABLE_FILE
        with as_owner(state_dir):
            if writing:
                _make(state_dir)
            self._key, self._inode = (state_dir / KEY_FILE).read_bytes()[:_KEY_BYTES], self._path.stat().st_ino
            self._connection = sqlite3.connect(self._path, timeout=10 if writing else 0.05, check_same_thread=False)
            self._connection.executescript(_OPENING)  # it opens the log's files, as their owner

    def is_in_place(self) -> bool:
        try:
            return self._path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False

    def count(self) -> int:
        return int(self._connection.execute("SELECT count(*) FROM hashes").fetchone()[0])

    def holds_any(self, entries: Iterable[bytes], since: float) -> bool:
        query = "SELECT 1 FROM hashes WHERE hash = ? AND time >= ?"
        return any(self._connection.execute(query, (self._hash(entry), since)).fetchall() for entry in entries)

    def add(self, entries: Iterable[bytes]) -> None:
        rows = [(self._hash(entry), int(time.time())) for entry in entries]
        with self._connection:
            self._connection.executemany("REPLACE INTO hashes VALUES (?, ?)", rows)

    def prune(self, before: float) -> None:
        surplus = "SELECT hash FROM hashes ORDER BY time DESC LIMIT -1 OFFSET ?"
        with self._connection:
            self._connection.execute("DELETE FROM hashes WHERE time < ?", (before,))
            self._connection.execute(f"DELETE FROM hashes WHERE hash IN ({surplus})", (MAX_HASHES,))

    def _hash(self, entry: bytes) -> bytes:
        return blake2b(entry, key=self._key, digest_size=_HASH_BYTES).digest()


def is_made(state_dir: Path) -> bool:
    return (state_dir / TABLE_FILE).exists()


def _make(state_dir: Path) -> None:
    """Of several workers that write their first mail at once, one makes the files and the others wait."""
    create_if_missing(state_dir / KEY_FILE, PRIVATE)
    with (state_dir / KEY_FILE).open("r+b") as key:
        fcntl.flock(key, fcntl.LOCK_EX)
        if not key.read():
            key.write(os.urandom(_KEY_BYTES))
            key.flush()
            os.fsync(key.fileno())
        if not is_made(state_dir):
            for leftover in ("wal", "shm"):
                (state_dir / f"{TABLE_FILE}-{leftover}").unlink(missing_ok=True)
            with draft_of(state_dir / TABLE_FILE, PRIVATE) as draft, closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)


def _address_entry(address: str) -> bytes:
    user, _, domain = address.rpartition("@")
    return f"to {user.partition('+')[0]}@{domain}".encode(errors="replace")


def _id_entry(message_id: bytes) -> bytes:
    return b"id " + message_id
