"""The ledger: every mail that has been learned, with its label. Models are derived from it."""

import sqlite3
import time
import zlib
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import closing, contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.ledger.schema import VERSION, check_version, migrate
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner
from spamicity.store.verdicts.search import session_signals


class Standing(IntEnum):
    """How much a label counts. It gives way only to one that counts as much."""

    CLAIMED = -1  # only users have reported it, and the label is the latest one's
    FILED = 0  # it lay in a folder that a retrain read
    AGREED = 1  # enough users have reported it or its near copies alike
    REPORTED = 2  # it lay in a folder given to `learn`, or was moved between two that were given to `retrain`
    VOUCHED = 3  # the administrator reported this very mail


class Record(NamedTuple):
    """A mail as the ledger keeps it. The scan text is a cache of what the excerpt gives."""

    identity: bytes
    sent_at: float | None
    scan_version: int
    scan_text: bytes
    zlib_excerpt: bytes
    standing: Standing = Standing.FILED
    origin: str = ""  # the file or the service that it came from
    user: str = ""  # whose mailbox it was in, or who reports it
    wrapper: bytes | None = None  # the identity of another filter's report round it, which version 1 took for the mail
    alias: bytes | None = None  # another identity under which version 1 may have kept it


class Label(NamedTuple):
    id: int
    spam: bool
    standing: Standing


class Listed(NamedTuple):
    id: int
    spam: bool
    position: int


def ledger_path(state_dir: Path) -> Path:
    return state_dir / "ledger.db"


@contextmanager
def open_ledger(path: Path) -> Iterator["Ledger"]:
    """Makes the file if there is none. SQLite's errors leave as SpamicityError."""
    with clear_errors(path), closing(_connect(path)) as database:
        yield Ledger(database, path)


def _connect(path: Path) -> "OwnersConnection":
    with as_owner(path.parent):
        create_if_missing(path, PRIVATE)  # SQLite gives its side files the same mode
        database = sqlite3.connect(path, timeout=120, isolation_level=None, factory=OwnersConnection)
    database.directory = path.parent
    return database


class OwnersConnection(sqlite3.Connection):
    """SQLite follows links, and opens and removes its side files as it goes, so every call is the owner's."""

    directory: Path

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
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
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self.database, self._directory = database, path.parent
        version = check_version(database, path)
        for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON", "journal_size_limit = 8000000"):
            database.execute(f"PRAGMA {pragma}")
        if version < VERSION:
            self._migrate(path)

    def learn(
        self, mail: Iterable[tuple[Record, bool]], reported_to: int | None = None, misjudged: Container[bytes] = ()
    ) -> Counter[str]:
        """Counts each mail as added, moved (from the other label), outranked, relearned or known.

        A known mail is relearned if its identity is in `misjudged`. All are on disk when this returns.
        """
        outcomes: Counter[str] = Counter()
        with self.transaction():
            for record, spam in (mail := list(mail)):
                known = self.label_of(record)
                if known is None:
                    outcomes["added"] += 1
                    self.insert(record, spam, reported_to)
                elif known.spam != spam and known.standing > record.standing:
                    outcomes["outranked"] += 1
                elif known.spam != spam or known.standing == Standing.CLAIMED or record.identity in misjudged:
                    again = "added" if known.standing == Standing.CLAIMED else "relearned"
                    outcomes["moved" if known.spam != spam else again] += 1
                    standing = max(known.standing, record.standing)
                    self.relabel(known.id, spam, standing, record.origin, record.user, reported_to)
                else:
                    outcomes["known"] += 1
                    if record.standing >= max(known.standing, Standing.REPORTED):
                        self._set_origin(known.id, record.standing, record.origin, record.user)
            self.note_sessions(record for record, _ in mail)
        return outcomes

    def label_of(self, record: Record) -> Label | None:
        query = "SELECT id, spam, standing FROM mail WHERE identity IN (?1, ?2) ORDER BY identity != ?1"
        row = self.database.execute(query, (record.identity, record.alias)).fetchone()
        return Label(row[0], bool(row[1]), Standing(row[2])) if row else None

    def insert(self, record: Record, spam: bool, reported_to: int | None = None) -> int:
        """Returns its id. Needs a transaction, as `relabel` and `note_sessions` do."""
        execute, position = self.database.execute, self._next_position()
        fields = (record.identity, spam, record.sent_at, position, reported_to)
        origin = (record.standing, printable(record.origin), printable(record.user), position)
        statement = "INSERT INTO mail VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, '', NULL)"
        new_id = execute(statement, fields + origin).lastrowid
        assert new_id
        execute("INSERT INTO scan_text VALUES (?, ?, ?)", (new_id, record.scan_version, record.scan_text))
        execute("INSERT INTO message VALUES (?, ?)", (new_id, record.zlib_excerpt))
        if record.wrapper:
            execute("DELETE FROM mail WHERE identity = ?", (record.wrapper,))
        return new_id

    def note_sessions(self, records: Iterable[Record]) -> None:
        """Copies what each mail's SMTP session showed from the verdict log, which forgets it sooner."""
        for identity, names in session_signals(self._directory, [record.identity for record in records]).items():
            statement = "UPDATE mail SET session = ? WHERE identity = ? AND session = ''"
            self.database.execute(statement, (" ".join(names), identity))

    def relabel(
        self, mail_id: int, spam: bool, standing: Standing, origin: str, user: str, reported_to: int | None = None
    ) -> None:
        fields = (spam, self._next_position(), reported_to, mail_id)
        self.database.execute("UPDATE mail SET spam = ?, position = ?, reported_to = ? WHERE id = ?", fields)
        self._set_origin(mail_id, standing, origin, user)

    def forget(self, records: Iterable[Record]) -> Counter[str]:
        """Counts each mail as forgotten or unknown."""
        with self.transaction() as execute:
            statement = "DELETE FROM mail WHERE identity IN (?, ?, ?)"
            removed = [execute(statement, (each.identity, each.wrapper, each.alias)).rowcount for each in records]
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

    def reported(self, after: int, model_number: int) -> list[Listed]:
        """The mail reported after a position, oldest first. Reports against a later model stay with it."""
        query = "SELECT id, spam, position FROM mail WHERE position > ? AND reported_to <= ? ORDER BY position"
        return list(map(Listed._make, self.database.execute(query, (after, model_number))))

    def scan_text(self, mail_id: int, version: int) -> bytes | None:
        """None if the cached text is of another version."""
        query = "SELECT text FROM scan_text WHERE id = ? AND version = ?"
        row = self.database.execute(query, (mail_id, version)).fetchone()
        return bytes(row[0]) if row else None

    def session(self, mail_id: int) -> str:
        row = self.database.execute("SELECT session FROM mail WHERE id = ?", (mail_id,)).fetchone()
        return str(row[0]) if row else ""

    def message(self, mail_id: int) -> bytes:
        row = self.database.execute("SELECT zlib_excerpt FROM message WHERE id = ?", (mail_id,)).fetchone()
        return zlib.decompress(row[0]) if row else b""  # it has been forgotten meanwhile

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside see one state of the ledger, while others go on learning."""
        self.database.execute("BEGIN")
        with self.database:
            yield

    @contextmanager
    def transaction(self) -> Iterator[Callable[..., sqlite3.Cursor]]:
        with as_owner(self._directory), self.database:
            self.database.execute("BEGIN IMMEDIATE")
            yield self.database.execute

    def _next_position(self) -> int:
        return max(self.position() + 1, time.time_ns())

    def _set_origin(self, mail_id: int, standing: Standing, origin: str, user: str) -> None:
        """Someone has spoken for the label, so the last retrain's doubt is settled."""
        fields = (standing, printable(origin), printable(user), time.time_ns(), mail_id)
        changes = "standing = ?, origin = ?, user = coalesce(nullif(?, ''), user), said_at = ?"  # it stays its user's
        self.database.execute(f"UPDATE mail SET {changes} WHERE id = ?", fields)
        self.database.execute("UPDATE held_out SET doubted = 0 WHERE id = ?", (mail_id,))

    def _migrate(self, path: Path) -> None:
        with locked(path.parent, "ledger"):  # SQLite does not wait for others when it changes the journal mode
            self.database.execute("PRAGMA journal_mode = WAL")
            with self.transaction():
                migrate(self.database, path)
