"""The table of correspondents: keyed hashes with their times.

The key lies in a file of its own, so a copy of the table alone cannot be searched for an address.
"""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing
from hashlib import blake2b
from pathlib import Path

from spamicity.store.files import PRIVATE, create_if_missing, draft_of
from spamicity.store.owner import as_owner

TABLE_FILE, KEY_FILE = "correspondents.db", "correspondents.key"
MAX_HASHES = 5_000_000  # about 200 MB; the oldest go first
_KEY_BYTES, _HASH_BYTES = 32, 12
_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE hashes (hash BLOB PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID;
CREATE INDEX by_time ON hashes (time);
"""
_OPENING = "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; SELECT 1 FROM hashes LIMIT 1"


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
