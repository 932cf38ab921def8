"""The file of notes. A note's value and its life only ever grow, so notes merge in any order, from any host."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.owner import as_owner

TABLE_FILE = "traffic.db"
VERSION = 1
MAX_NOTES = 1_000_000  # of each kind, so that a flood of one drives out no other

_SCHEMA = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE notes (
    kind TEXT, key TEXT, part TEXT, value INTEGER NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (kind, key, part)
) WITHOUT ROWID;
CREATE INDEX by_expiry ON notes (kind, expires);
CREATE TABLE clock (ahead REAL NOT NULL);
INSERT INTO clock VALUES (0);
PRAGMA user_version = {VERSION};
"""
_RAISE = """INSERT INTO notes VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE
    SET value = max(value, ?4), expires = max(expires, ?5) WHERE value < ?4 OR expires < ?5"""


class Note(NamedTuple):
    kind: str
    key: str  # whom it is about
    part: str  # which of the notes about them
    value: int
    expires: int  # by the site's clock


class Table:
    """One connection. Every method may raise sqlite3.Error, OSError or SpamicityError."""

    def __init__(self, state_dir: Path, writing: bool) -> None:
        self._path = state_dir / TABLE_FILE
        with as_owner(state_dir):
            if writing and not self._path.exists():
                with draft_of(self._path, PRIVATE) as draft, closing(sqlite3.connect(draft)) as connection:
                    connection.executescript(_SCHEMA)
            self.connection = sqlite3.connect(self._path, timeout=10 if writing else 0.05, check_same_thread=False)
            self.connection.execute("PRAGMA synchronous = NORMAL")
            if (version := self.connection.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
                raise SpamicityError(f"{self._path} has format {version}, and this release knows only {VERSION}")

    def now(self) -> float:
        """A site's hosts go by the database's clock."""
        return time.time() + float(self.connection.execute("SELECT ahead FROM clock").fetchall()[0][0])

    def read(self, kind: str, key: str, now: float) -> dict[str, int]:
        query = "SELECT part, value FROM notes WHERE kind = ? AND key = ? AND expires > ?"
        return dict(self.connection.execute(query, (kind, key, now)).fetchall())

    def write(self, notes: Iterable[Note]) -> None:
        with self.transaction():
            self.connection.executemany(_RAISE, notes)

    def prune(self, kind: str) -> None:
        surplus = "SELECT kind, key, part FROM notes WHERE kind = ? ORDER BY expires DESC LIMIT -1 OFFSET ?"
        with self.transaction():
            self.connection.execute("DELETE FROM notes WHERE kind = ? AND expires <= ?", (kind, self.now()))
            self.connection.execute(f"DELETE FROM notes WHERE (kind, key, part) IN ({surplus})", (kind, MAX_NOTES))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield
