"""The table of correspondents: keyed hashes with their times.

The key lies in a file of its own, so a copy of the table alone cannot be searched for an address. A host that has
joined a site also has the site's keys. Those are in the table, so that they come together with their hashes, but masked
with the host's own.
"""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

from spamicity.store.files import PRIVATE, create_if_missing, draft_of
from spamicity.store.owner import as_owner

TABLE_FILE, KEY_FILE = "correspondents.db", "correspondents.key"
MAX_HASHES = 5_000_000  # about 200 MB; the oldest go first
MAX_KEYS = 32  # one for each host that came with hashes of its own, until those expire
KEY_BYTES, HASH_BYTES = 32, 12
_KEYS_SECONDS = 1.0  # between two looks for new keys
_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE hashes (hash BLOB PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID;
CREATE INDEX by_time ON hashes (time);
"""
_OPENING = "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; SELECT 1 FROM hashes LIMIT 1"


class Key(NamedTuple):
    secret: bytes
    newest: int  # no hash that was made with it is younger


class Table:
    """One connection. Every method may raise sqlite3.Error, OSError or SpamicityError."""

    def __init__(self, state_dir: Path, writing: bool) -> None:
        self._path = state_dir / TABLE_FILE
        with as_owner(state_dir):
            if writing:
                _make(state_dir)
            self.own_key, self._inode = (state_dir / KEY_FILE).read_bytes()[:KEY_BYTES], self._path.stat().st_ino
            self.connection = sqlite3.connect(self._path, timeout=10 if writing else 0.05, check_same_thread=False)
            self.connection.executescript(_OPENING)  # it opens the log's files, as their owner
        self._secrets: list[bytes] = []
        self._look_up, self._next_look = "", 0.0

    def is_in_place(self) -> bool:
        try:
            return self._path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False

    def count(self) -> int:
        return int(self.connection.execute("SELECT count(*) FROM hashes").fetchone()[0])

    def holds_any(self, entries: Iterable[bytes], since: float) -> bool:
        if (now := time.monotonic()) >= self._next_look:
            self._secrets = [key.secret for key in self.all_keys()] or [self.own_key]
            self._look_up = " UNION ALL ".join(
                f"SELECT 1 FROM hashes WHERE hash = ?{place} AND time >= ?1"
                for place in range(2, len(self._secrets) + 2)
            )
            self._next_look = now + _KEYS_SECONDS
        for entry in entries:
            hashes = [_hash(entry, secret) for secret in self._secrets]
            if self.connection.execute(self._look_up, (since, *hashes)).fetchall():
                return True
        return False

    def add(self, entries: Iterable[bytes]) -> None:
        with self.transaction():
            now, secret = int(time.time()), next((key.secret for key in self.all_keys()), self.own_key)
            rows = [(_hash(entry, secret), now) for entry in entries]
            self.connection.executemany("REPLACE INTO hashes VALUES (?, ?)", rows)
            if rows and self.is_shared():
                self.connection.executemany("REPLACE INTO unsent VALUES (?, ?)", rows)
                self.note_key(Key(secret, now))

    def prune(self, before: float) -> None:
        surplus = "SELECT hash FROM hashes ORDER BY time DESC LIMIT -1 OFFSET ?"
        with self.transaction():
            self.connection.execute("DELETE FROM hashes WHERE time < ?", (before,))
            self.connection.execute(f"DELETE FROM hashes WHERE hash IN ({surplus})", (MAX_HASHES,))
            if self.is_shared():
                self.connection.execute("DELETE FROM unsent WHERE hash NOT IN (SELECT hash FROM hashes)")
                self.connection.execute("DELETE FROM keys WHERE newest < ? AND NOT is_current", (before,))

    def is_shared(self) -> bool:
        """Whether it has the tables that shared_correspondents.py adds. It keeps them when the host leaves."""
        return bool(self.connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'keys'").fetchall())

    def all_keys(self) -> list[Key]:
        """New hashes are made with the first. A host that has never joined a site has none but its own."""
        if not self.is_shared():
            return []
        query = """SELECT fingerprint, masked, newest FROM keys
            ORDER BY is_current DESC, fingerprint = ? DESC, newest DESC LIMIT ?"""
        rows = self.connection.execute(query, (_fingerprint(self.own_key), MAX_KEYS)).fetchall()
        unmasked = {fingerprint: Key(self._mask(masked, fingerprint), newest) for fingerprint, masked, newest in rows}
        return [key for fingerprint, key in unmasked.items() if _fingerprint(key.secret) == fingerprint]

    def note_key(self, key: Key, as_current: bool = False) -> None:
        query = """INSERT INTO keys VALUES (?1, ?2, ?3, 0)
            ON CONFLICT (fingerprint) DO UPDATE SET masked = ?2, newest = max(newest, ?3)"""
        fingerprint = _fingerprint(key.secret)
        self.connection.execute(query, (fingerprint, self._mask(key.secret, fingerprint), key.newest))
        if as_current:
            self.connection.execute("UPDATE keys SET is_current = (fingerprint = ?)", (fingerprint,))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield

    def _mask(self, secret: bytes, fingerprint: bytes) -> bytes:
        """Or unmask."""
        mask = blake2b(fingerprint, key=self.own_key, person=b"mask").digest()
        return bytes(one ^ other for one, other in zip(secret, mask, strict=False))


def _hash(entry: bytes, secret: bytes) -> bytes:
    return blake2b(entry, key=secret, digest_size=HASH_BYTES).digest()


def _fingerprint(secret: bytes) -> bytes:
    return blake2b(secret, digest_size=16, person=b"fingerprint").digest()


def is_made(state_dir: Path) -> bool:
    return (state_dir / TABLE_FILE).exists()


def _make(state_dir: Path) -> None:
    """Of several workers that write their first mail at once, one makes the files and the others wait."""
    create_if_missing(state_dir / KEY_FILE, PRIVATE)
    with (state_dir / KEY_FILE).open("r+b") as key:
        fcntl.flock(key, fcntl.LOCK_EX)
        if not key.read():
            key.write(os.urandom(KEY_BYTES))
            key.flush()
            os.fsync(key.fileno())
        if not is_made(state_dir):
            for leftover in ("wal", "shm"):
                (state_dir / f"{TABLE_FILE}-{leftover}").unlink(missing_ok=True)
            with draft_of(state_dir / TABLE_FILE, PRIVATE) as draft, closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)
