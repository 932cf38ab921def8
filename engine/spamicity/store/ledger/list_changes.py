"""Each addition to the allow and deny lists, and each removal. Rows never change: the lists are derived from them."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import mark_of
from spamicity.store.ledger.users import erased_at, note_erasure
from spamicity.store.owner import as_owner


class Change(NamedTuple):
    user: str  # as spelled at the time; or @domain, or '' for the site
    entry: str
    allows: bool  # which list it changes
    form: str  # what the entry is matched against; '' removes it
    until: float | None  # in seconds since 1970
    said_by: str
    said_at: int = 0  # in nanoseconds since 1970
    host: str = ""


_COLUMNS = ", ".join(Change._fields)


def say(ledger: Ledger, change: Change) -> None:
    """Says it now, and so after all that it could overrule, whatever the clock has done."""
    (latest,) = ledger.execute("SELECT max(said_at) FROM list_change WHERE entry = ?", (change.entry,)).fetchone()
    said_at = max(ledger.now(), (latest or 0) + 1, erased_at(ledger, change.user) + 1)
    store(ledger, change._replace(said_at=said_at, host=ledger.host))


def store(ledger: Ledger, change: Change) -> None:
    """Leaves the same changes in whatever order they come, and however often."""
    if change.said_at > erased_at(ledger, change.user):
        ledger.execute(f"INSERT OR IGNORE INTO list_change ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", change)


def changes(ledger: Ledger, entry: str | None = None) -> list[Change]:
    """The earliest first. Of two at the same moment, the one that lets more mail through is the later."""
    which, given = ("", ()) if entry is None else ("WHERE entry = ?", (entry,))
    query = f"SELECT {_COLUMNS} FROM list_change {which} ORDER BY said_at, allows = (form != ''), host, user, allows"
    return list(map(Change._make, ledger.execute(query, given)))


def fingerprint(ledger: Ledger) -> str:
    """Changes with any row that comes or goes. Empty if there are none."""
    count, last, latest = ledger.execute("SELECT count(*), max(id), max(said_at) FROM list_change").fetchone()
    return f"{count} {last} {latest}" if count else ""


def users(ledger: Ledger) -> list[str]:
    return [user for (user,) in ledger.execute("SELECT DISTINCT user FROM list_change WHERE user != ''")]


def erase(ledger: Ledger, spellings: Iterable[str], until: int) -> None:
    for user in spellings:
        ledger.execute("DELETE FROM list_change WHERE user = ? AND said_at <= ?", (user, until))
        note_erasure(ledger, mark_of(user), until)


def has_any(path: Path) -> bool:
    """A glance for the engine, which neither waits for the ledger nor migrates it. False if it cannot be read."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    try:
        with as_owner(path.parent), closing(sqlite3.connect(uri, uri=True, timeout=0.2)) as database:
            return bool(database.execute("SELECT 1 FROM list_change LIMIT 1").fetchone())
    except sqlite3.Error:
        return False
