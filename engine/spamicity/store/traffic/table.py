"""The table of notes. A note's value and its life only ever grow, so notes merge in any order, from any host."""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple

VERSION = 1
MAX_NOTES = 1_000_000  # of each kind, so that a flood of one drives out no other
MAX_KIND, MAX_KEY, MAX_PART = 40, 2000, 500  # bytes; together they fit into an index of PostgreSQL's
MAX_NUMBER = 1 << 62

_EXPIRING = 1000  # of each kind, in one transaction
_STATEMENT_ROWS = 1000  # as in verdicts/logfile.py: with a statement for each note, a busy engine would starve us

# sharing.py says what `change`, `sent`, `read` and `position` are for.
SCHEMA = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE notes (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, key TEXT NOT NULL, part TEXT NOT NULL, value INTEGER NOT NULL,
    expires INTEGER NOT NULL, made INTEGER NOT NULL, change INTEGER NOT NULL, UNIQUE (kind, key, part)
);
CREATE INDEX by_expiry ON notes (kind, expires, id DESC);
CREATE INDEX by_change ON notes (kind, change);
CREATE TABLE kinds (
    kind TEXT PRIMARY KEY, count INTEGER DEFAULT 0, changes INTEGER DEFAULT 0,
    sent INTEGER DEFAULT 0, read INTEGER DEFAULT 0
) WITHOUT ROWID;
CREATE TRIGGER added AFTER INSERT ON notes BEGIN UPDATE kinds SET count = count + 1 WHERE kind = new.kind; END;
CREATE TRIGGER deleted AFTER DELETE ON notes BEGIN UPDATE kinds SET count = count - 1 WHERE kind = old.kind; END;
CREATE TABLE position (number INTEGER, token INTEGER, erasures INTEGER);
CREATE TABLE clock (ahead REAL NOT NULL);
INSERT INTO clock VALUES (0);
PRAGMA user_version = {VERSION};
"""
_RAISE = """INSERT INTO notes (kind, key, part, value, expires, made, change) VALUES {} ON CONFLICT (kind, key, part)
    DO UPDATE SET value = max(value, excluded.value), expires = max(expires, excluded.expires),
        made = max(made, excluded.made), change = max(change, excluded.change)
    WHERE value < excluded.value OR expires < excluded.expires"""
_FIRST_TO_GO = """DELETE FROM notes WHERE id IN (
    SELECT id FROM notes WHERE kind = ? AND expires <= ? ORDER BY expires, id DESC LIMIT ?
)"""


class Note(NamedTuple):
    kind: str
    key: str  # whom it is about
    part: str  # which of the notes about them
    value: int
    expires: int  # by the site's clock


class Dated(NamedTuple):
    """A note as it is stored and sent."""

    kind: str
    key: str
    part: str
    value: int
    expires: int
    made: int  # when it last grew, in milliseconds by the site's clock, for erasures


def storable(text: str) -> str:
    """Without what SQLite or PostgreSQL would refuse."""
    return text if text.isprintable() else text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def is_sound(note: Note | Dated) -> bool:
    texts = zip(note[:3], (MAX_KIND, MAX_KEY, MAX_PART), strict=True)
    return all(type(text) is str and "\0" not in text and len(text.encode()) <= most for text, most in texts) and all(
        type(number) is int and abs(number) <= MAX_NUMBER for number in note[3:]
    )


class Table:
    """From file.py, which turns the sqlite3.Error that any method may raise into a SpamicityError."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def now(self) -> float:
        """A site's hosts go by the database's clock."""
        return time.time() + self.clock_offset()

    def clock_offset(self) -> float:
        return float(self.connection.execute("SELECT total(ahead) FROM clock").fetchall()[0][0])

    def read(self, kind: str, key: str, now: float) -> dict[str, int]:
        """Without the `+`, SQLite goes through the whole kind by its expiry."""
        query = "SELECT part, value FROM notes WHERE kind = ? AND key = ? AND +expires > ?"
        return dict(self.connection.execute(query, (kind, storable(key), now)).fetchall())

    def dropped_until(self, kind: str) -> int:
        """Notes with an earlier expiry may have given way to others."""
        query = "SELECT (SELECT min(expires) FROM notes WHERE kind = ?1) FROM kinds WHERE kind = ?1 AND count >= ?2"
        return next((expiry for (expiry,) in self.connection.execute(query, (kind, MAX_NOTES)).fetchall()), 0)

    def write(self, notes: Iterable[Note]) -> None:
        made = int(self.now() * 1000)
        dated = [
            Dated(kind, storable(key), storable(part), value, until, made) for kind, key, part, value, until in notes
        ]
        with self.transaction():
            self.merge(dated, is_own=True)

    def merge(self, notes: Sequence[Dated], is_own: bool) -> None:
        """Within a transaction. In a full kind what would expire first gives way, and of equals the newcomer."""
        sign, by_kind = 1 if is_own else -1, attrgetter("kind")
        for kind, of_kind in groupby(sorted(notes, key=by_kind), by_kind):
            self.connection.execute("INSERT OR IGNORE INTO kinds (kind) VALUES (?)", (kind,))
            ((last,),) = self.connection.execute("SELECT changes FROM kinds WHERE kind = ?", (kind,))
            rows = [(*note, sign * change) for change, note in enumerate(of_kind, last + 1)]
            for start in range(0, len(rows), _STATEMENT_ROWS):
                some = rows[start : start + _STATEMENT_ROWS]
                self.connection.execute(_RAISE.format(",".join(["(?,?,?,?,?,?,?)"] * len(some))), [*chain(*some)])
            query = "UPDATE kinds SET changes = changes + ? WHERE kind = ? RETURNING count"
            ((count,),) = self.connection.execute(query, (len(rows), kind))
            if count > MAX_NOTES:
                self.connection.execute(_FIRST_TO_GO, (kind, MAX_NUMBER, count - MAX_NOTES))

    def expire(self) -> bool:
        """Says whether more is to expire."""
        now, kinds = self.now(), self.connection.execute("SELECT kind FROM kinds").fetchall()
        return _EXPIRING in [self.connection.execute(_FIRST_TO_GO, (*kind, now, _EXPIRING)).rowcount for kind in kinds]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield
