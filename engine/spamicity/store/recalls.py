"""What each recall has moved and taught, so that it can be undone, and so that no retrain takes a move for a report.

A copy is noted before it is moved. So the notes know of every moved mail, wherever the command was killed.
"""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.private import in_private
from spamicity.store.verdicts.schema import is_damage

VERSION = 1
MAX_RECALLS, MAX_COPIES, MAX_AGE = 5000, 100_000, 365 * 86400
OUTCOMES = ("moved", "restored", "withheld", "failed")  # that are counted

_SCHEMA = f"""BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS recall (
    id INTEGER PRIMARY KEY AUTOINCREMENT, identity BLOB UNIQUE, time REAL, queue_id TEXT COLLATE NOCASE
);
CREATE TABLE IF NOT EXISTS copy (
    recall INTEGER REFERENCES recall ON DELETE CASCADE, login TEXT, guid TEXT, identity BLOB, message_id TEXT,
    junk TEXT, uid INTEGER, moved_at REAL, back_at REAL, PRIMARY KEY (login, guid)
);
CREATE INDEX IF NOT EXISTS by_recall ON copy (recall);
CREATE TABLE IF NOT EXISTS taught (
    recall INTEGER REFERENCES recall ON DELETE CASCADE, identity BLOB, earlier INTEGER, PRIMARY KEY (recall, identity)
);
CREATE TABLE IF NOT EXISTS total (outcome TEXT PRIMARY KEY, count INTEGER);
PRAGMA user_version = {VERSION}; COMMIT"""


class Moved(NamedTuple):
    recall: int
    login: str
    guid: str
    identity: bytes
    message_id: str
    junk: str  # the mailbox
    uid: int | None  # there, once it has been seen there
    moved_at: float
    back_at: float | None = None  # when --undo put it back

    @property
    def key(self) -> tuple[str, str]:
        return self.login, self.guid


class Recalls:
    """Each method is one transaction. Reading makes no file."""

    def __init__(self, state_dir: Path, busy_seconds: float = 30) -> None:
        self._state_dir, self._busy_seconds = state_dir, busy_seconds
        self._path = state_dir / "recalls.db"

    def begin(self, identity: bytes, queue_id: str) -> int:
        """The recall's number. A spam that is recalled again keeps its own, so that one undo takes back all."""
        with self._opened() as database:
            return int(
                database.execute(
                    """INSERT INTO recall (identity, time, queue_id) VALUES (?1, ?2, ?3) ON CONFLICT (identity)
                    DO UPDATE SET time = ?2, queue_id = iif(?3 = '', queue_id, ?3) RETURNING id""",
                    (identity, time.time(), queue_id),
                ).fetchall()[0][0]
            )

    def numbers(self, identity: bytes | None = None, name: str = "", message_id: str = "") -> list[int]:
        """Of the recalls of that mail, or that moved it; or of those with that queue id or that name in the log."""
        query = """SELECT id FROM recall WHERE identity = ?1 OR queue_id = ?2 OR 'RECALL' || id = upper(?2)
            UNION SELECT recall FROM copy WHERE identity = ?1 OR message_id = ?3"""
        return [number for (number,) in self._select(query, identity, name or None, message_id or None)]

    def latest(self) -> list[int]:
        return [number for (number,) in self._select("SELECT id FROM recall ORDER BY time DESC LIMIT 1")]

    def copies(self, recall: int | None = None) -> list[Moved]:
        return list(map(Moved._make, self._select("SELECT * FROM copy WHERE ?1 IS NULL OR recall = ?1", recall)))

    def version(self) -> tuple[int, int] | None:
        """Changes with the file."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def note(self, copies: Iterable[Moved]) -> None:
        with self._opened() as database:
            database.executemany(f"REPLACE INTO copy VALUES ({', '.join('?' * len(Moved._fields))})", copies)

    def drop(self, copies: Iterable[Moved]) -> None:
        with self._opened() as database:
            database.executemany("DELETE FROM copy WHERE login = ? AND guid = ?", (copy.key for copy in copies))

    def taught(self, recall: int) -> dict[bytes, bool | None]:
        """By identity, what the administrator had reported of each mail before: spam, not spam, or nothing."""
        rows = self._select("SELECT identity, earlier FROM taught WHERE recall = ?", recall)
        return {identity: None if earlier is None else bool(earlier) for identity, earlier in rows}

    def note_taught(self, recall: int, earlier: Mapping[bytes, bool | None]) -> None:
        with self._opened() as database:
            database.executemany("REPLACE INTO taught VALUES (?, ?, ?)", ((recall, *each) for each in earlier.items()))

    def count(self, outcomes: Iterable[str]) -> None:
        with self._opened() as database:
            statement = "INSERT INTO total VALUES (?, 1) ON CONFLICT DO UPDATE SET count = count + 1"
            database.executemany(statement, ((outcome,) for outcome in outcomes if outcome in OUTCOMES))

    def totals(self) -> dict[str, int]:
        return dict.fromkeys(OUTCOMES, 0) | dict(self._select("SELECT * FROM total"))

    def expire(self) -> None:
        """Whole recalls, oldest first, but never the latest."""
        with self._opened() as database:
            database.execute(
                """DELETE FROM recall WHERE id IN (SELECT id FROM (
                    SELECT id, time, row_number() OVER newer AS place,
                        sum((SELECT count(*) FROM copy WHERE copy.recall = recall.id)) OVER newer AS copies
                    FROM recall WINDOW newer AS (ORDER BY time DESC, id DESC)
                ) WHERE place > 1 AND (place > ? OR copies > ? OR time < ?))""",
                (MAX_RECALLS, MAX_COPIES, time.time() - MAX_AGE),
            )

    def erase(self, erased_until: Callable[[str], float]) -> None:
        """Each login's copies up to its time."""
        if logins := [login for (login,) in self._select("SELECT DISTINCT login FROM copy")]:
            times = [(login, erased_until(login)) for login in logins]
            with self._opened() as database:
                database.executemany("DELETE FROM copy WHERE login = ? AND moved_at <= ?", times)

    def _select(self, query: str, *values: object) -> list[Any]:
        with in_private(self._state_dir):
            if not self._path.exists():
                return []
        with self._opened() as database:
            return database.execute(query, values).fetchall()

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with in_private(self._state_dir):
                create_if_missing(self._path, PRIVATE)
                with closing(sqlite3.connect(self._path, timeout=self._busy_seconds)) as database, database:
                    ((version,),) = database.execute("PRAGMA user_version")
                    if version > VERSION:
                        raise SpamicityError(f"{self._path} has format {version}; this release knows only {VERSION}")
                    database.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")
                    if not version:
                        database.executescript(_SCHEMA)
                    yield database
        except sqlite3.Error as error:
            advice = "; delete it, though no earlier recall can then be undone" if is_damage(error) else ""
            raise SpamicityError(f"cannot use {self._path}: {error}{advice}") from error


def recalled_mails(state_dir: Path) -> dict[str, int]:
    """By outcome, for the engine, which cannot wait. Empty if that cannot be read now."""
    try:
        return Recalls(state_dir, busy_seconds=0.02).totals()
    except SpamicityError:
        return {}
