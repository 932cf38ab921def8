"""What the ledger remembers of folders: which mail lay where, so that it reads a mail once and notices a move."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spamicity.printable import printable
from spamicity.store.ledger.connection import Ledger, Record, Standing
from spamicity.store.ledger.reports import add_report

_GONE_KEPT = 60 * 86400 * 10**9  # nanoseconds in which a mail that left one folder may turn up, read, in another
_HAS_LEFT = "copy.seen_at < (SELECT read_at FROM folder WHERE id = copy.folder)"


class Place(NamedTuple):
    """A folder, as a source of one label."""

    path: str
    spam: bool
    user: str = ""


class Copy(NamedTuple):
    place: Place
    key: bytes  # tells it from the folder's other mail
    filed_at: int  # it was put there no later than this, in nanoseconds since 1970
    moved: bool = False  # its headers show that the filter gave it the other label


class FolderReading:
    """One pass over some folders. Known mail keeps its label until `finish`, when all its copies can be weighed."""

    def __init__(self, ledger: Ledger, dry: bool = False) -> None:
        self._ledger, self._dry = ledger, dry
        self._execute = ledger.database.execute
        self._began = max(time.time_ns(), self._execute("SELECT max(read_at) + 1 FROM folder").fetchone()[0] or 0)
        self._ids: dict[Place, int] = {}
        self._signatures: dict[Place, str | None] = {}
        self._outcomes: Counter[str] = Counter()

    def keys(self, place: Place) -> set[bytes]:
        """Of the mail that has been taken from there."""
        query = "SELECT key FROM copy JOIN folder ON id = folder WHERE path = ? AND spam = ?"
        return {key for (key,) in self._execute(query, (printable(place.path), place.spam))}

    def signature(self, place: Place) -> str | None:
        query = "SELECT max(signature) FROM folder WHERE path = ? AND spam = ?"
        signature: str | None = self._execute(query, (printable(place.path), place.spam)).fetchone()[0]
        return signature

    def places_under(self, path: str) -> list[Place]:
        query = "SELECT path, spam, user FROM folder WHERE path > ?1 || '/' AND path < ?1 || '0'"
        return [Place(path, bool(spam), user) for path, spam, user in self._execute(query, (printable(path),))]

    def visited(self, place: Place, still_there: Sequence[bytes] = (), signature: str | None = None) -> None:
        """Whatever is neither among these keys nor added has left the folder."""
        self._signatures[place] = signature
        if self._dry or not still_there:
            return
        with self._ledger.transaction() as execute:
            for key in still_there:
                execute("UPDATE copy SET seen_at = ? WHERE folder = ? AND key = ?", (self._began, self._id(place), key))

    def add(self, mail: Iterable[tuple[Record, Copy]]) -> None:
        with self._ledger.transaction() as execute:
            for record, (place, key, filed_at, moved) in (mail := list(mail)):
                known, is_report = self._ledger.label_of(record), moved and place.user
                standing = Standing.CLAIMED if is_report else Standing.FILED
                mail_id = known.id if known else self._ledger.insert(record._replace(standing=standing), place.spam)
                if known and record.alias:  # copies are joined to their mail by identity
                    execute(
                        "UPDATE mail SET identity = ?1 WHERE id = ?2 AND identity != ?1", (record.identity, mail_id)
                    )
                if known and place.user:
                    execute("UPDATE mail SET user = ? WHERE id = ? AND user = ''", (place.user, mail_id))
                if is_report and not self._report_of(mail_id, place):
                    add_report(self._ledger, mail_id, place.user, place.spam, record.origin)
                self._outcomes["known" if known else "added"] += 1
                row = (self._id(place), key, record.identity, self._began, filed_at)
                execute("INSERT OR REPLACE INTO copy VALUES (?, ?, ?, ?, ?)", row)
            self._ledger.note_sessions(record for record, _ in mail)

    def finish(self) -> Counter[str]:
        """Counts each mail as added, moved (from the other label), outranked (by a report) or known."""
        with self._ledger.transaction() as execute:
            for place, signature in self._signatures.items():
                read = (self._began, signature, self._id(place))
                execute("UPDATE folder SET read_at = ?, signature = ? WHERE id = ?", read)
            disputed = execute(
                """SELECT mail.id, path, folder.spam, folder.user, filed_at
                FROM copy JOIN folder ON folder.id = folder JOIN mail USING (identity)
                WHERE filed_at IS NOT NULL AND (folder.spam != mail.spam OR mail.id IN (SELECT id FROM report))
                ORDER BY folder.spam, path, key"""
            ).fetchall()
            for mail_id, path, spam, user, filed_at in disputed:
                self._outcomes["known"] -= 1
                self._outcomes[self._weigh(mail_id, Place(path, bool(spam), user), filed_at)] += 1
            execute(
                f"""DELETE FROM copy WHERE {_HAS_LEFT} AND (seen_at < ? OR EXISTS (
                    SELECT 1 FROM copy AS new JOIN folder ON id = new.folder
                    WHERE new.identity = copy.identity AND new.filed_at IS NOT NULL
                    AND user = (SELECT user FROM folder WHERE id = copy.folder)
                ))""",
                (self._began - _GONE_KEPT,),
            )
            execute("UPDATE copy SET filed_at = NULL WHERE filed_at IS NOT NULL")
        return +self._outcomes

    def _weigh(self, mail_id: int, place: Place, filed_at: int) -> str:
        """A user's move is that user's report. Otherwise a report outranks a folder, and Junk outranks an inbox."""
        query = "SELECT identity, spam, standing, said_at FROM mail WHERE id = ?"
        identity, spam, standing, said_at = self._execute(query, (mail_id,)).fetchone()
        others = self._execute(
            "SELECT user, seen_at, read_at FROM copy JOIN folder ON id = folder WHERE identity = ? AND spam != ?",
            (identity, place.spam),
        ).fetchall()
        was_moved = any(user == place.user and seen_at < read_at for user, seen_at, read_at in others)
        if report := self._report_of(mail_id, place):
            if report[0] == place.spam:
                return "known"
            if not (was_moved and filed_at > report[1]):
                return "outranked"
        if was_moved and place.user:
            add_report(self._ledger, mail_id, place.user, place.spam, place.path)
            return "moved"
        if standing != Standing.CLAIMED:
            if spam == place.spam:
                return "known"
            if standing > Standing.FILED and not (was_moved and filed_at > said_at):
                return "outranked"
            if spam and not was_moved and any(seen_at == self._began for _, seen_at, _ in others):
                return "known"
        self._ledger.relabel(
            mail_id, place.spam, Standing.REPORTED if was_moved else Standing.FILED, place.path, place.user
        )
        return "known" if spam == place.spam else "moved"

    def _report_of(self, mail_id: int, place: Place) -> tuple[bool, int] | None:
        """What the folder's user has said of the mail, and when."""
        row = self._execute("SELECT spam, said_at FROM report WHERE id = ? AND user = ?", (mail_id, place.user))
        return next(((bool(spam), said_at) for spam, said_at in row), None)

    def _id(self, place: Place) -> int:
        if place not in self._ids:
            row = (printable(place.path), place.spam, printable(place.user))
            self._execute("INSERT OR IGNORE INTO folder (path, spam, user) VALUES (?, ?, ?)", row)
            self._ids[place] = self._execute("SELECT id FROM folder WHERE path = ? AND spam = ?", row[:2]).fetchone()[0]
        return self._ids[place]
