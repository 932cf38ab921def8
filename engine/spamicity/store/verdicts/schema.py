"""The stored format of the verdict log, and its upgrade."""

import sqlite3
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.verdicts.entry import Entry

VERSION = 4

# Queue ids are random, so an ordinary index would rewrite a page for each mail. This one is sorted by block of ids
# first: writing and pruning touch a few pages, and a lookup costs one seek a block, 250 in a million entries.
BLOCK_BITS = 12

COLUMNS = (*Entry._fields, "recipient_count")

_FORMAT_1 = f"""
CREATE TABLE IF NOT EXISTS verdicts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL, queue_id TEXT COLLATE NOCASE, message_id TEXT, client TEXT, sender TEXT, recipients TEXT, size INTEGER,
    verdict TEXT, action TEXT, spamicity REAL, log_odds REAL, threshold REAL, model TEXT, rule TEXT, would TEXT,
    evidence TEXT, milliseconds REAL, origin TEXT, recipient_count INTEGER
);
CREATE INDEX IF NOT EXISTS by_time ON verdicts (time);
CREATE INDEX IF NOT EXISTS by_queue_id ON verdicts (id >> {BLOCK_BITS}, queue_id);
"""
# The columns that later formats added, each with its type and its value in older entries
_NEW_COLUMNS = {
    2: {
        "points": ("REAL", "NULL"),
        **dict.fromkeys(("signals", "subject", "header_from", "kept", "session_signals"), ("TEXT", "''")),
        "identity": ("BLOB", "NULL"),
    },
    3: {"other_verdict": ("TEXT", "''"), "observed": ("INTEGER", "0")},
    4: {"login": ("TEXT", "''")},
}
_ADDING = {
    version: "".join(f"ALTER TABLE verdicts ADD {name} {kind} DEFAULT {empty};" for name, (kind, empty) in new.items())
    for version, new in _NEW_COLUMNS.items()
}
_FORMAT_2 = _ADDING[2] + "CREATE INDEX by_identity ON verdicts (identity) WHERE identity IS NOT NULL;"
_FORMAT_3 = _ADDING[3]
_FORMAT_4 = _ADDING[4] + "CREATE INDEX by_login ON verdicts (login) WHERE login != '';"

Row = tuple[Any, ...]


class Logged(NamedTuple):
    """An entry as read back."""

    id: int  # grows with each entry
    entry: Entry
    recipient_count: int  # more than len(entry.recipients) if the list was cut
    host: str = ""  # the file does not say


def log_path(state_dir: Path) -> Path:
    return state_dir / "verdicts.db"


def wal_path(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def checked_version(connection: sqlite3.Connection, path: Path) -> int:
    """The file's format, or 0 if it has no table yet. A newer format is refused."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise SpamicityError(
            f"{path}: the verdict log has format {version}, newer than this release's {VERSION}; "
            "upgrade spamicity, or move the file away to start a new log"
        )
    return version


def upgrade_from(version: int) -> str:
    """One transaction, which rewrites no entry: a kill leaves the old format whole."""
    steps = "".join((_FORMAT_1, _FORMAT_2, _FORMAT_3, _FORMAT_4)[version:])
    return f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {VERSION}; COMMIT;"


def as_current(version: int) -> str:
    """Lets a reader, who may change nothing, use a log that no engine of this release has opened yet."""
    missing = (column for later in range(version + 1, VERSION + 1) for column in _NEW_COLUMNS[later].items())
    values = ", ".join(f"{empty} AS {name}" for name, (_, empty) in missing)
    return f"CREATE TEMP VIEW verdicts AS SELECT *, {values} FROM main.verdicts"


def is_damage(error: Exception) -> bool:
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return primary_code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
