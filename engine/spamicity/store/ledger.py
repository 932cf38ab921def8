"""The ledger: every mail that has been learned, with its label. Models are derived from it."""

import sqlite3
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.locks import locked

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SPML")
_SCHEMA = (
    """CREATE TABLE mail (
        id INTEGER PRIMARY KEY,
        identity BLOB NOT NULL UNIQUE,
        spam INTEGER NOT NULL,
        sent_at REAL,
        position INTEGER NOT NULL,  -- when it got its label, in nanoseconds since 1970; never repeats or goes back
        reported_to INTEGER         -- the number of the model that `learn` corrected with it
    )""",
    "CREATE INDEX mail_by_position ON mail (position)",
    "CREATE TABLE scan_text (id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE, version INTEGER, text BLOB)",
    "CREATE TABLE message (id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE, zlib_excerpt BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class Record(NamedTuple):
    """A mail as the ledger keeps it. The scan text is a cache of what the excerpt gives."""

    identity: bytes
    sent_at: float | None
    scan_version: int
    scan_text: bytes
    zlib_excerpt: bytes


class Listed(NamedTuple):
    id: int
    spam: bool


def ledger_path(state_dir: Path) -> Path:
    return state_dir / "ledger.db"


@contextmanager
def open_ledger(path: Path) -> Iterator["Ledger"]:
    """Makes the file if there is none. SQLite's errors leave as SpamicityError."""
    create_if_missing(path, PRIVATE)  # SQLite gives its side files the same mode and owner
    with clear_errors(path), closing(sqlite3.connect(path, timeout=120, isolation_level=None)) as database:
        yield Ledger(database, path)


@contextmanager
def clear_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error) as error:
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            raise SpamicityError(f"cannot use the ledger {path}: {error}") from error
        advice = "restore a backup with `spamicity ledger restore FILE`, or move it away to start afresh"
        raise SpamicityError(f"the ledger {path} is damaged ({error}); {advice}") from error


def check_version(database: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file."""
    application, version, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != _APPLICATION_ID:
        raise SpamicityError(f"{path} is a database, but not a spamicity ledger")
    if version > VERSION:
        raise SpamicityError(f"the ledger {path} has format {version}, newer than {VERSION}; upgrade spamicity")
    return int(version)


class Ledger:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self.database = database
        version = check_version(database, path)
        for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON", "journal_size_limit = 8000000"):
            database.execute(f"PRAGMA {pragma}")
        if version == 0:
            self._create(path)

    def learn(self, mail: Iterable[tuple[Record, bool]], reported_to: int | None = None) -> Counter[str]:
        """Counts each mail as added, moved (from the other label) or known. All are on disk when this returns."""
        outcomes: Counter[str] = Counter()
        with self.transaction() as execute:
            position = max(self.position(), time.time_ns())
            for record, spam in mail:
                position += 1
                row = execute("SELECT id, spam FROM mail WHERE identity = ?", (record.identity,)).fetchone()
                if row is None:
                    outcomes["added"] += 1
                    fields = (record.identity, spam, record.sent_at, position, reported_to)
                    new_id = execute("INSERT INTO mail VALUES (NULL, ?, ?, ?, ?, ?)", fields).lastrowid
                    execute("INSERT INTO scan_text VALUES (?, ?, ?)", (new_id, record.scan_version, record.scan_text))
                    execute("INSERT INTO message VALUES (?, ?)", (new_id, record.zlib_excerpt))
                elif row[1] != spam:
                    outcomes["moved"] += 1
                    relabelled = (spam, position, reported_to, row[0])
                    execute("UPDATE mail SET spam = ?, position = ?, reported_to = ? WHERE id = ?", relabelled)
                else:
                    outcomes["known"] += 1
        return outcomes

    def forget(self, identities: Iterable[bytes]) -> Counter[str]:
        """Counts each mail as forgotten or unknown."""
        with self.transaction() as execute:
            removed = [execute("DELETE FROM mail WHERE identity = ?", (identity,)).rowcount for identity in identities]
        return Counter("forgotten" if count else "unknown" for count in removed)

    def expire(self, max_age: float | None, max_messages: int | None) -> int:
        """Drops what was learned longest ago. Over the count, the larger class gives way first."""
        if max_age is None and max_messages is None:
            return 0
        with self.transaction() as execute:
            oldest = 0 if max_age is None else time.time_ns() - int(max_age * 1e9)
            dropped = execute("DELETE FROM mail WHERE position < ?", (oldest,)).rowcount
            counts = self.counts()
            if max_messages is not None and sum(counts.values()) > max_messages:
                ham_kept = min(counts["ham"], max(max_messages - max_messages // 2, max_messages - counts["spam"]))
                for spam, kept in ((False, ham_kept), (True, max_messages - ham_kept)):
                    surplus = "SELECT id FROM mail WHERE spam = ? ORDER BY position DESC LIMIT -1 OFFSET ?"
                    dropped += execute(f"DELETE FROM mail WHERE id IN ({surplus})", (spam, kept)).rowcount
        return dropped

    def counts(self) -> dict[str, int]:
        total, spam = self.database.execute("SELECT count(*), total(spam) FROM mail").fetchone()
        return {"ham": total - int(spam), "spam": int(spam)}

    def position(self) -> int:
        return int(self.database.execute("SELECT coalesce(max(position), 0) FROM mail").fetchone()[0])

    def reported(self, after: int, model_number: int, limit: int) -> list[Listed]:
        """The latest mail reported after a position, oldest first. Reports against a later model stay with it."""
        rows = self.database.execute(
            "SELECT id, spam FROM mail WHERE position > ? AND reported_to <= ? ORDER BY position DESC LIMIT ?",
            (after, model_number, limit),
        )
        return [Listed(mail_id, bool(spam)) for mail_id, spam in rows][::-1]

    def scan_text(self, mail_id: int, version: int) -> bytes | None:
        """None if the cached text is of another version."""
        query = "SELECT text FROM scan_text WHERE id = ? AND version = ?"
        row = self.database.execute(query, (mail_id, version)).fetchone()
        return bytes(row[0]) if row else None

    def message(self, mail_id: int) -> bytes:
        row = self.database.execute("SELECT zlib_excerpt FROM message WHERE id = ?", (mail_id,)).fetchone()
        return zlib.decompress(row[0] if row else b"")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside see one state of the ledger, while others go on learning."""
        self.database.execute("BEGIN")
        with self.database:
            yield

    @contextmanager
    def transaction(self) -> Iterator[Callable[..., sqlite3.Cursor]]:
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield self.database.execute

    def _create(self, path: Path) -> None:
        with locked(path.parent, "ledger"):  # SQLite does not wait for others when it changes the journal mode
            self.database.execute("PRAGMA journal_mode = WAL")
            with self.transaction() as execute:
                if check_version(self.database, path) == 0:
                    for statement in _SCHEMA:
                        execute(statement)
