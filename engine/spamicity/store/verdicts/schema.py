"""The stored format of the verdict log, and the conversion between entries and rows.

Text is stored printable, so a line break can separate the items of a list and no reader meets an escape sequence.
"""

import math
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.store.verdicts.entry import Entry

VERSION = 1

# Queue ids are random, so an ordinary index would rewrite a page for each mail. This one is sorted by block of ids
# first: writing and pruning touch a few pages, and a lookup costs one seek a block, 250 in a million entries.
BLOCK_BITS = 12

MAX_TEXT = 256  # SMTP's limit for an address
MAX_RECIPIENTS = 200  # twice what SMTP asks a server to take
MAX_RECIPIENTS_TEXT = 4000
MAX_PASSAGES = 3
MAX_PASSAGE = 100

COLUMNS = (*Entry._fields, "recipient_count")

CREATE = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS verdicts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL, queue_id TEXT COLLATE NOCASE, message_id TEXT, client TEXT, sender TEXT, recipients TEXT, size INTEGER,
    verdict TEXT, action TEXT, spamicity REAL, log_odds REAL, threshold REAL, model TEXT, rule TEXT, would TEXT,
    evidence TEXT, milliseconds REAL, origin TEXT, recipient_count INTEGER
);
CREATE INDEX IF NOT EXISTS by_time ON verdicts (time);
CREATE INDEX IF NOT EXISTS by_queue_id ON verdicts (id >> {BLOCK_BITS}, queue_id);
PRAGMA user_version = {VERSION};
COMMIT;
"""

Row = tuple[Any, ...]


class Logged(NamedTuple):
    """An entry as read back."""

    id: int  # grows with each entry
    entry: Entry
    recipient_count: int  # more than len(entry.recipients) if the list was cut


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


def is_damage(error: Exception) -> bool:
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return primary_code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def stored_text(text: str, limit: int = MAX_TEXT) -> str:
    if len(text) <= limit and text.isprintable():
        return text
    return printable(text[:limit])[:limit]


def stored_address(text: str) -> str:
    """An address or a Message-ID, without its angle brackets."""
    return stored_text(text.strip("<> \t\r\n"))


def to_row(entry: Entry) -> Row:
    """The values of COLUMNS, bounded in size and of types that SQLite takes."""
    return (
        float(entry.time),
        stored_text(entry.queue_id),
        stored_address(entry.message_id),
        stored_text(entry.client),
        stored_address(entry.sender),
        _stored_recipients(entry.recipients),
        min(int(entry.size), 2**62),
        stored_text(entry.verdict),
        stored_text(entry.action),
        _finite(entry.spamicity),
        _finite(entry.log_odds),
        _finite(entry.threshold),
        stored_text(entry.model),
        stored_text(entry.rule),
        stored_text(entry.would),
        "\n".join([stored_text(passage, MAX_PASSAGE) for passage in entry.evidence[:MAX_PASSAGES]]),
        _finite(entry.milliseconds) or 0.0,
        stored_text(entry.origin),
        len(entry.recipients),
    )


def from_row(row: Row) -> Logged:
    """Takes the id followed by COLUMNS."""
    fields = dict(zip(Entry._fields, row[1:-1], strict=True))
    for name in ("recipients", "evidence"):
        fields[name] = tuple(fields[name].splitlines())
    return Logged(row[0], Entry(**fields), row[-1])


def _stored_recipients(recipients: Sequence[str]) -> str:
    lines = "\n".join(map(stored_address, recipients[:MAX_RECIPIENTS]))
    if len(lines) > MAX_RECIPIENTS_TEXT:
        return lines[: lines.rindex("\n", 0, MAX_RECIPIENTS_TEXT)]
    return lines


def _finite(number: float | None) -> float | None:
    """JSON has no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None
