"""What the ledger remembers of folders: which mail lay where, so that it reads a mail once and notices a move."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from spamicity.printable import printable
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import WITHDRAWAL, Way, leave_withdrawal, reassign

_GONE_KEPT = 60 * 86400 * 10**9  # nanoseconds in which a mail that left one folder may turn up, read, in another
_COPIES = "copy CROSS JOIN folder ON folder.id = copy.folder"


class Place(NamedTuple):
    """A folder, as a source of one label."""

    path: str
    spam: bool
    user: str = ""


class Arrival(NamedTuple):
    """A new copy of a mail whose label, or whose speaker, has said otherwise."""

    identity: bytes
    place: Place
    filed_at: int
    label: bool  # the mail's, so far


class Sighting(NamedTuple):
    user: str
    spam: bool
    seen_at: int
    has_left: bool


def next_reading(ledger: Ledger) -> int:
    """A time for a reading of folders, later than any before it."""
    return max(time.time_ns(), int(ledger.execute("SELECT coalesce(max(read_at) + 1, 0) FROM folder").fetchone()[0]))


def keys_in(ledger: Ledger, place: Place) -> set[bytes]:
    """Of the mail that has been taken from there."""
    query = "SELECT key FROM folder CROSS JOIN copy ON id = folder WHERE path = ? AND spam = ?"
    return {key for (key,) in ledger.execute(query, (printable(place.path), place.spam))}


def signature_of(ledger: Ledger, place: Place) -> str | None:
    query = "SELECT max(signature) FROM folder WHERE path = ? AND spam = ?"
    signature: str | None = ledger.execute(query, (printable(place.path), place.spam)).fetchone()[0]
    return signature


def places_under(ledger: Ledger, path: str) -> list[Place]:
    query = "SELECT path, spam, user FROM folder WHERE path > ?1 || '/' AND path < ?1 || '0'"
    return [Place(path, bool(spam), user) for path, spam, user in ledger.execute(query, (printable(path),))]


def folder_id(ledger: Ledger, place: Place) -> int:
    """If the folder has turned out to be another user's, so is what it said."""
    row = (printable(place.path), place.spam, printable(place.user))
    ledger.execute("INSERT OR IGNORE INTO folder (path, spam, user) VALUES (?, ?, ?)", row)
    found, user = ledger.execute("SELECT id, user FROM folder WHERE path = ? AND spam = ?", row[:2]).fetchone()
    if user and place.user and user != row[2]:
        ledger.execute("UPDATE folder SET user = ? WHERE id = ?", (row[2], found))
        misnamed = f"""FROM statement WHERE speaker = ?1 AND identity IN (SELECT identity FROM copy WHERE folder = ?2)
            AND identity NOT IN (SELECT identity FROM {_COPIES} WHERE user = ?1)"""
        ids = [each for (each,) in ledger.execute(f"SELECT id {misnamed}", (user, found))]
        renamed = ledger.execute(f"SELECT {WITHDRAWAL} {misnamed}", (user, found)).fetchall()
        ledger.database.executemany("UPDATE statement SET named = ? WHERE id = ?", ((row[2], each) for each in ids))
        reassign(ledger, ids, row[2])
        for each in renamed:
            leave_withdrawal(ledger, *each)
    return int(found)


def note_seen(ledger: Ledger, folder: int, keys: Iterable[bytes], reading: int) -> None:
    rows = ((reading, folder, key) for key in keys)
    ledger.database.executemany("UPDATE copy SET seen_at = ? WHERE folder = ? AND key = ?", rows)


def add_copy(ledger: Ledger, folder: int, key: bytes, identity: bytes, reading: int, filed_at: int) -> None:
    ledger.execute("REPLACE INTO copy VALUES (?, ?, ?, ?, ?)", (folder, key, identity, reading, filed_at))


def note_read(ledger: Ledger, folder: int, reading: int, signature: str | None) -> None:
    """Whatever was not seen in this reading has left the folder."""
    ledger.execute("UPDATE folder SET read_at = ?, signature = ? WHERE id = ?", (reading, signature, folder))


def contrary_arrivals(ledger: Ledger) -> list[Arrival]:
    """Those in Junk come last."""
    query = f"""SELECT identity, path, folder.spam, folder.user, filed_at, mail.spam
        FROM {_COPIES} CROSS JOIN mail USING (identity)
        WHERE filed_at IS NOT NULL AND (folder.spam != mail.spam OR EXISTS (
            SELECT 1 FROM statement WHERE statement.identity = copy.identity AND speaker = folder.user
            AND way < {Way.FORGET:d} AND statement.spam != folder.spam
        )) ORDER BY folder.spam, path, key"""
    return [
        Arrival(identity, Place(path, bool(spam), user), filed_at, bool(label))
        for identity, path, spam, user, filed_at, label in ledger.execute(query)
    ]


def sightings(ledger: Ledger, identity: bytes) -> list[Sighting]:
    query = f"SELECT user, spam, seen_at, seen_at < read_at FROM {_COPIES} WHERE identity = ?"
    return list(map(Sighting._make, ledger.execute(query, (identity,))))


def settle_copies(ledger: Ledger, reading: int) -> None:
    """Once the new copies have been weighed. One that has left is let go when it turns up elsewhere, or in time."""
    ledger.execute(
        f"""WITH arrived AS MATERIALIZED (SELECT DISTINCT identity, user FROM {_COPIES} WHERE filed_at IS NOT NULL)
        DELETE FROM copy WHERE (folder, key) IN (
            SELECT folder, key FROM {_COPIES} LEFT JOIN arrived USING (identity, user)
            WHERE seen_at < read_at AND (seen_at < ? OR arrived.identity IS NOT NULL)
        )""",
        (reading - _GONE_KEPT,),
    )
    ledger.execute("UPDATE copy SET filed_at = NULL WHERE filed_at IS NOT NULL")
