"""Finds entries in the verdict log, and follows it as it grows."""

import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.store.verdicts.query import Query, condition
from spamicity.store.verdicts.reader import fetch, file_identity
from spamicity.store.verdicts.rows import from_row
from spamicity.store.verdicts.schema import COLUMNS, Logged

PAGE_ROWS = 2000  # read at a time, so that a slow consumer holds neither memory nor a transaction
POLL_SECONDS = 0.25  # the writer's own pace

SELECT_ENTRIES = f"SELECT id, {', '.join(COLUMNS)} FROM verdicts"


def search(state_dir: Path, query: Query) -> Iterator[Logged]:
    """The entries that match, oldest first."""
    first_id, last_id = id_range(state_dir, query)
    while first_id <= last_id:
        where = condition(query, first_id, last_id)
        rows = fetch(state_dir, f"{SELECT_ENTRIES} WHERE {where.sql} ORDER BY id LIMIT {PAGE_ROWS}", where.values)
        yield from map(from_row, rows)
        if len(rows) < PAGE_ROWS:
            return
        first_id = rows[-1][0] + 1


def follow(state_dir: Path, query: Query) -> Iterator[Logged]:
    """As `search`, and then each new match, without end. It carries on into a log that replaces this one."""
    for found in rounds(state_dir, query):
        yield from found
        time.sleep(POLL_SECONDS)


def rounds(state_dir: Path, query: Query) -> Iterator[Iterator[Logged]]:
    """Each has the matches that are new since the one before."""
    identity = file_identity(state_dir)
    while True:
        newest = id_extent(state_dir)[1]
        current = file_identity(state_dir)
        if current != identity or 0 < newest < (query.after_id or 0):
            identity, query = current, replace(query, after_id=None)
            continue
        yield search(state_dir, replace(query, before_id=newest + 1))
        query = replace(query, after_id=newest, limit=None)


def as_plain(logged: Logged) -> dict[str, Any]:
    """An entry as one flat object that is ready for JSON."""
    fields = logged.entry._asdict()
    del fields["identity"]
    return {"id": logged.id, "host": logged.host, **fields, "recipient_count": logged.recipient_count}


def session_signals(state_dir: Path, identities: Collection[bytes]) -> dict[bytes, list[str]]:
    """What the SMTP session showed of each mail that the log knows. A log that cannot be read knows none.

    The first arrival that was not deferred counts: a later one was relayed or released here.
    """
    wanted, found = list(identities), dict[bytes, list[str]]()
    with suppress(SpamicityError, OSError):
        for start in range(0, len(wanted), PAGE_ROWS):
            some = wanted[start : start + PAGE_ROWS]
            statement = (
                "SELECT identity, session_signals, min(id) FROM verdicts"
                f" WHERE identity IS NOT NULL AND identity IN ({','.join('?' * len(some))}) AND session_signals != ''"
                " AND action != 'tempfail' GROUP BY identity"
            )
            found |= {identity: names.splitlines() for identity, names, _ in fetch(state_dir, statement, some)}
    return found


def with_sessions(state_dir: Path, first_id: int, last_id: int) -> list[bytes]:
    """The identities of the mails among these whose SMTP session showed something."""
    statement = "SELECT identity FROM verdicts WHERE id BETWEEN ? AND ? AND session_signals != ''"
    rows = fetch(state_dir, statement, (first_id, last_id)) if first_id <= last_id else []
    return [identity for (identity,) in rows if identity]


def id_range(state_dir: Path, query: Query) -> tuple[int, int]:
    """The first and last id worth reading, with the limit applied. The first is the greater if there is none."""
    first_id, last_id = id_extent(state_dir)
    if query.after_id is not None:
        first_id = max(first_id, query.after_id + 1)
    elif query.since is not None:
        statement = "SELECT min(id), max(id) FROM main.verdicts INDEXED BY by_time WHERE time >= ?"
        first_id, last_id = _ids(state_dir, statement, (query.since,))
    if query.before_id is not None:
        last_id = min(last_id, query.before_id - 1)
    if query.limit is not None and query.limit <= last_id - first_id:
        where = condition(query, first_id, last_id)
        statement = f"SELECT min(id), max(id) FROM (SELECT id FROM verdicts WHERE {where.sql} ORDER BY id DESC LIMIT ?)"
        return _ids(state_dir, statement, (*where.values, max(query.limit, 0)))
    return first_id, last_id


def id_extent(state_dir: Path) -> tuple[int, int]:
    # Asked for together, min and max would read the whole table.
    return _ids(state_dir, "SELECT (SELECT min(id) FROM verdicts), (SELECT max(id) FROM verdicts)", ())


def _ids(state_dir: Path, statement: str, values: tuple[object, ...]) -> tuple[int, int]:
    rows = fetch(state_dir, statement, values)
    if not rows or rows[0][0] is None:
        return 1, 0
    return rows[0][0], rows[0][1]
