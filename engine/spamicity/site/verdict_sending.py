"""Sends this host's log entries to the site's database, without the users who have been erased."""

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import psycopg

from spamicity.learning.speakers import names_of
from spamicity.settings.schema import Settings
from spamicity.store.ledger.statements import mark_of
from spamicity.store.site import verdicts
from spamicity.store.site.connection import Database
from spamicity.store.site.verdicts import Head
from spamicity.store.verdicts import shared
from spamicity.store.verdicts.erasing import login_erased_until
from spamicity.store.verdicts.rows import to_row
from spamicity.store.verdicts.schema import Row
from spamicity.store.verdicts.shared import COUNT, IDS_A_SECOND, LOGIN, RECIPIENTS, TIME, Mark

log = logging.getLogger(__name__)

ROWS = 500  # a write, for which the other hosts wait about 20 ms

_CLOCK_SLACK = 1.0  # seconds, as the ledger's
_LONGEST_AGE = 1e9  # seconds: 30 years are as good as for ever


def last_sent(state_dir: Path, head: Head) -> Mark | None:
    return max(shared.held_here(state_dir, head.marks), default=None)


def clock_offset(before: float, now: float, asked_at: float, answered_at: float) -> float:
    """It moves only if the answer rules it out, so that hosts with good clocks keep their entries' times."""
    is_possible = now - answered_at - _CLOCK_SLACK <= before <= now - asked_at + _CLOCK_SLACK
    return before if is_possible else now - (asked_at + answered_at) / 2


def erased_until(settings: Settings, erasures: Mapping[bytes, int], offset: float = 0) -> Callable[[str], float]:
    """Gives the time up to which an address is erased, on a clock that is `offset` behind the database's."""

    @lru_cache(maxsize=100_000)
    def until(address: str) -> float:
        latest = max(erasures.get(mark_of(name), 0) for name in names_of(settings.policy.user_of(address)))
        return latest / 1e9 - offset if latest else -math.inf

    return until


def publish_limits(settings: Settings, database: Database, head: Head) -> None:
    limits = [min(settings.log.max_age, _LONGEST_AGE), min(settings.log.max_entries, shared.LAST_ID)]
    if limits != head.limits:
        verdicts.set_limits(database, settings.site.host_name, *limits)


def send(
    settings: Settings, database: Database, head: Head, known: Mark | None, erasures: Mapping[bytes, int], offset: float
) -> list[Row]:
    """Some of the entries after `known`, which it returns. Only the next Head shows that they have arrived."""
    if not (rows := shared.rows_after(settings.state_dir, known, ROWS)):
        return []
    lost = 0 if known or head.last_sent is None else max(rows[0][0] - 1 - head.last_sent, 0)
    last = Mark(rows[-1][0], shared.digest_of(rows[-1]))

    def write(sound: list[Row]) -> None:
        packed = _packed(_without_erased(settings, sound, erasures, offset), offset, head.now)
        verdicts.write(database, settings.site.host_name, head, packed, known, last, lost)

    try:
        try:
            if head.reserve_lacks > 0:
                verdicts.fill_reserve(database, head.reserve_lacks)
            write(rows)
        except (psycopg.DataError, TypeError, ValueError, AttributeError):  # or one entry would hold up all the rest
            write([sound for row in rows if (sound := _mended(row))])
    except psycopg.errors.DiskFull:
        with suppress(psycopg.Error):
            verdicts.free_reserve(database)
        raise
    if lost:
        log.warning("%d log entries were deleted before they could be sent; raise log.max_entries or log.max_age", lost)
    return rows


def _without_erased(settings: Settings, rows: list[Row], erasures: Mapping[bytes, int], offset: float) -> list[Row]:
    if not (rows and erasures) or min(row[TIME] for row in rows) + offset > max(erasures.values()) / 1e9:
        return rows
    until, left = erased_until(settings, erasures, offset), []
    for row in rows:
        if row[TIME] <= login_erased_until(until, row[LOGIN]):
            continue
        recipients = row[RECIPIENTS].splitlines()
        others = [address for address in recipients if row[TIME] > until(address)]
        if len(others) == len(recipients):
            left.append(row)
        elif count := row[COUNT] - len(recipients) + len(others):
            left.append((*row[:RECIPIENTS], "\n".join(others), *row[RECIPIENTS + 1 : COUNT], count))
    return left


def _packed(rows: list[Row], offset: float, now: float) -> list[Row]:
    packed, taken = [], dict[int, int]()  # with the next id to try after each
    for row in rows:
        when = shared.site_time(row[TIME], offset, now)
        site_id = wanted = int(when * IDS_A_SECOND)
        while site_id in taken:  # the entries of one moment keep their order
            site_id = taken[site_id]
        taken[site_id] = taken[wanted] = site_id + 1
        packed.append((site_id, row[0], shared.digest_of(row), row[TIME], when, *row[TIME + 1 :]))
    return packed


def _mended(row: Row) -> Row | None:
    try:
        logged = shared.checked_entry(row)
    except ValueError as error:
        log.warning("passing over entry %d of the verdict log: %s", row[0], error)
        return None
    return (row[0], *to_row(logged.entry, min(logged.recipient_count, 1 << 30)))
