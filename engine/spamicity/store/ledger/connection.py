"""Opens the ledger, and gives transactions on it."""

import socket
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.ledger.schema import VERSION, check_version, migrate
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner

IN_USE = "ledger-in-use"  # a lock that all who have the ledger open share, and that a restore needs for itself
RECORDING = "site recording"  # a note: changes are listed for the site's other hosts
CLOCK_OFFSET = "site clock"  # a note: the nanoseconds by which the database's clock is ahead of this host's
_PRAGMAS = (
    "synchronous = FULL",
    "foreign_keys = ON",
    "secure_delete = ON",
    "journal_size_limit = 8000000",
    "cache_size = -20000",  # KB: a transaction that outgrows it writes its pages several times
)


def ledger_path(state_dir: Path) -> Path:
    return state_dir / "ledger.db"


@contextmanager
def open_ledger(path: Path) -> Iterator["Ledger"]:
    """Makes the file if there is none. SQLite's errors leave as SpamicityError."""
    with locked(path.parent, IN_USE, shared=True), clear_errors(path), closing(_connect(path)) as database:
        yield Ledger(database, path)


def _connect(path: Path) -> "OwnersConnection":
    with as_owner(path.parent):
        create_if_missing(path, PRIVATE)  # SQLite gives its side files the same mode
        database = sqlite3.connect(path, timeout=120, isolation_level=None, factory=OwnersConnection)
    database.directory = path.parent
    return database


class OwnersConnection(sqlite3.Connection):
    """SQLite follows links, and opens and removes its side files as it goes, so it does that as their owner.

    Within a transaction a write-ahead log opens no more of them. So the code in between runs with the caller's own
    rights, which it needs to import a module.
    """

    directory: Path

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        if self.in_transaction and sql not in ("COMMIT", "ROLLBACK"):
            return super().execute(sql, parameters)
        with as_owner(self.directory):
            return super().execute(sql, parameters)

    def close(self) -> None:
        with as_owner(self.directory):
            super().close()


@contextmanager
def clear_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error) as error:
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            raise SpamicityError(f"cannot use the ledger {path}: {error}") from error
        advice = "restore a backup with `spamicity ledger restore FILE`, or move it away to start afresh"
        raise SpamicityError(f"the ledger {path} is damaged ({error}); {advice}") from error


class Ledger:
    """The other modules of this package work on it. Those that write need a transaction."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self.database, self.execute, self.directory = database, database.execute, path.parent
        self.host, self.is_shared, self.clock_offset = socket.gethostname(), False, 0
        version = check_version(database, path)
        for pragma in _PRAGMAS:
            database.execute(f"PRAGMA {pragma}")
        if version < VERSION or database.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            with locked(path.parent, "ledger"):  # SQLite does not wait for others when it changes the journal mode
                with as_owner(path.parent):  # the change is committed only when its answer has been read
                    database.execute("PRAGMA journal_mode = WAL").fetchall()
                with self.transaction():
                    migrate(database, path)

    def share_as(self, host: str) -> None:
        """For a host that is one of a site's."""
        self.host, self.is_shared, self.clock_offset = host, True, self.note(CLOCK_OFFSET) or 0

    def now(self) -> int:
        """In nanoseconds since 1970. All hosts of a site go by the database's clock, as they last saw it."""
        return time.time_ns() + self.clock_offset

    def counts(self) -> dict[str, int]:
        total, spam = self.execute("SELECT count(*), total(spam) FROM mail").fetchone()
        return {"ham": total - int(spam), "spam": int(spam)}

    def position(self) -> int:
        return int(self.execute("SELECT coalesce(max(position), 0) FROM mail").fetchone()[0])

    def note(self, name: str) -> Any:
        """One of the few values that describe the whole ledger. None if it has not been set."""
        return self.execute("SELECT max(value) FROM note WHERE name = ?", (name,)).fetchone()[0]

    def set_note(self, name: str, value: int | str) -> None:
        self.execute("REPLACE INTO note VALUES (?, ?)", (name, value))

    def empty_journal(self) -> None:
        """It holds what was deleted."""
        self.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def snapshot(self) -> AbstractContextManager[None]:
        """Reads inside see one state of the ledger, while others go on learning."""
        return self._between("BEGIN")

    def transaction(self) -> AbstractContextManager[None]:
        return self._between("BEGIN IMMEDIATE")

    @contextmanager
    def _between(self, begin: str) -> Iterator[None]:
        self.execute(begin)
        try:
            yield
            self.execute("COMMIT")
        finally:
            if self.database.in_transaction:
                self.execute("ROLLBACK")
