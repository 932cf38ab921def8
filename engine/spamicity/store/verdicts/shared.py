"""This host's verdict log as a part of a site's: what tells its entries from all others, and which are yet to be sent.

An id cannot tell them apart, since ids repeat in a log that was replaced, restored or cloned. A digest can.
"""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from hashlib import blake2b
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.store.files import write_atomically
from spamicity.store.owner import as_owner
from spamicity.store.site_progress import make_site_directory, site_directory
from spamicity.store.verdicts.entry import LOGGED_ACTIONS, VERDICTS
from spamicity.store.verdicts.query import Query, condition
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.rows import from_row, to_row
from spamicity.store.verdicts.schema import COLUMNS, Logged, Row
from spamicity.store.verdicts.search import PAGE_ROWS, SELECT_ENTRIES, id_extent, id_range

# Places in a row as SELECT_ENTRIES gives it
TIME, RECIPIENTS, IDENTITY, LOGIN, COUNT = (
    1 + COLUMNS.index(name) for name in ("time", "recipients", "identity", "login", "recipient_count")
)
IDS_A_SECOND = 10**6  # on a site, an entry's id is its time
LAST_ID = 1 << 53  # JavaScript counts no further

_DIGESTED = "id, time, queue_id, message_id, client, sender"  # not the recipients, which an erasure changes
_FUTURE_SECONDS = 60


class Mark(NamedTuple):
    """An entry of some host's own log. A log that has the same one is a copy of that log, up to there."""

    id: int
    digest: int


class Note(NamedTuple):
    """What the exchange has to remember while the database is down. Losing it loses no entry."""

    sent: int = 0  # the id of the last entry that was sent
    clock_offset: float = 0.0  # the seconds by which the database's clock is ahead of this host's
    log_file: int | None = None  # the `file_identity` of the log that `sent` and `erased` are about
    erased: str = "0"  # stands for the erasures that this host's files have had


def read_note(state_dir: Path) -> Note:
    with suppress(OSError, ValueError, TypeError), as_owner(state_dir):
        note = Note(**json.loads((site_directory(state_dir) / "log.json").read_bytes()))
        return note._replace(sent=int(note.sent), clock_offset=float(note.clock_offset))
    return Note()


def write_note(state_dir: Path, note: Note) -> None:
    with as_owner(state_dir):
        make_site_directory(state_dir)
        write_atomically(site_directory(state_dir) / "log.json", json.dumps(note._asdict()).encode())


def digest_of(row: Row) -> int:
    text = f"{row[0]}\n{row[1]}\n{row[2]}\n{row[3]}\n{row[4]}\n{row[5]}"
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), signed=True)


def held_here(state_dir: Path, marks: Collection[Mark]) -> set[Mark]:
    ids = [mark.id for mark in marks]
    statement = f"SELECT {_DIGESTED} FROM verdicts WHERE id IN ({','.join('?' * len(ids))})"
    return {Mark(row[0], digest_of(row)) for row in (fetch(state_dir, statement, ids) if ids else ())} & set(marks)


def rows_after(state_dir: Path, known: Mark | None, limit: int) -> list[Row]:
    """No rows if the log has just been replaced by one without the `known` entry."""
    statement = f"{SELECT_ENTRIES} WHERE id >= ? ORDER BY id LIMIT ?"
    rows = fetch(state_dir, statement, (known.id if known else 0, limit + bool(known)))
    if not known:
        return rows
    return rows[1:] if rows and digest_of(rows[0]) == known.digest else []


def count_after(state_dir: Path, sent: int) -> int:
    first_id, last_id = id_extent(state_dir)
    return last_id - max(sent if sent <= last_id else 0, first_id - 1)


def site_time(logged_at: float, clock_offset: float, now: float) -> float:
    """By the database's clock, as `now` is. An entry that was made by a clock far ahead would never expire."""
    corrected = logged_at + clock_offset
    return corrected if 0 <= corrected <= now + _FUTURE_SECONDS else now


def by_time(state_dir: Path, query: Query, newest_first: bool) -> Iterator[Logged]:
    """As `search`, which goes by the order of writing."""
    where = condition(query, *id_range(state_dir, replace(query, limit=None)))
    order = "time DESC, id DESC" if newest_first else "time, id"
    limit = LAST_ID if query.limit is None else min(query.limit, LAST_ID)
    statement = f"SELECT id FROM verdicts WHERE {where.sql} ORDER BY {order} LIMIT {limit:d}"
    found = fetch(state_dir, statement, where.values)
    for start in range(0, len(found), PAGE_ROWS):
        ids = [entry_id for (entry_id,) in found[start : start + PAGE_ROWS]]
        statement = f"{SELECT_ENTRIES} WHERE id IN ({','.join('?' * len(ids))}) ORDER BY {order}"
        yield from map(from_row, fetch(state_dir, statement, ids))


def checked_entry(row: Sequence[Any], host: str = "") -> Logged:
    """From a row of unknown origin, bounded and printable as if the engine had just logged it. Raises ValueError."""
    try:
        given = from_row(tuple(row))
        entry_id, count = int(given.id), int(given.recipient_count)
        entry = from_row((entry_id, *to_row(given.entry))).entry
    except (TypeError, AttributeError, OverflowError, IndexError):
        raise ValueError("a field is missing or of the wrong type") from None
    is_known = entry.verdict in VERDICTS and entry.action in LOGGED_ACTIONS and entry.would in ("", *LOGGED_ACTIONS)
    is_bounded = 0 <= entry.time < LAST_ID / IDS_A_SECOND and all(abs(each) < 1e18 for each in entry.signals.values())
    if not (is_known and is_bounded and entry.other_verdict in ("", "ham", "spam") and 0 <= entry_id < LAST_ID):
        raise ValueError("the engine makes no such entry")
    return Logged(entry_id, entry, max(count, len(entry.recipients)), host)
