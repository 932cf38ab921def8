"""Changes the site's verdict log, and tells a host where it stands. verdict_search.py searches it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import psycopg

from spamicity.store.site.verdict_tables import ERASURES, NOW, WRITING
from spamicity.store.verdicts.shared import IDS_A_SECOND, Mark

Connection = psycopg.Connection[Any]

_MOST_RESERVE_BYTES = 32 << 20  # of a log of 512 MB or more


class Head(NamedTuple):
    now: float  # by the database's clock
    written: int  # the number of the latest write
    marks: list[Mark]  # of all hosts, since one may have been renamed
    last_sent: int | None  # the id in the latest mark under this host's name
    limits: list[float] | None  # of this host
    lost: dict[str, int]  # by host, until the gap would have expired
    erasures: int  # changes with each
    has_erased: bool  # this host has made them all
    reserve_lacks: int  # bytes


def head_of(database: Connection, host: str) -> Head:
    query = f"""SELECT extract(epoch FROM clock_timestamp())::float8, (SELECT coalesce(max(written), 0) FROM verdict),
        (SELECT json_agg(ARRAY[own_id, digest]) FROM log_mark WHERE own_id + digest::numeric IS NOT NULL),
        (SELECT own_id FROM log_mark WHERE host = %(host)s ORDER BY written DESC LIMIT 1),
        (SELECT json_build_array(max_age, max_entries) FROM log_host WHERE host = %(host)s),
        (SELECT coalesce(json_object_agg(host, lost), '{{}}') FROM log_host
            WHERE lost_at > {NOW} - max_age * {IDS_A_SECOND}),
        ({ERASURES}),
        NOT EXISTS (
            SELECT mark, said_at FROM said WHERE kind = 2
            EXCEPT SELECT mark, said_at FROM log_erasure WHERE host = %(host)s
        ),
        least(pg_relation_size('verdict') >> 20 << 16, {_MOST_RESERVE_BYTES}) - pg_relation_size('log_reserve')"""
    ((now, written, marks, *rest),) = database.execute(query, {"host": host})
    return Head(now, written, [Mark(*each) for each in marks or ()], *rest)


def set_limits(database: Connection, host: str, max_age: float, max_entries: float) -> None:
    query = """INSERT INTO log_host VALUES (%s, %s, %s)
        ON CONFLICT (host) DO UPDATE SET max_age = excluded.max_age, max_entries = excluded.max_entries"""
    database.execute(query, (host, max_age, max_entries))


def write(
    database: Connection, host: str, head: Head, rows: Sequence[object], known: Mark | None, last: Mark, lost: int
) -> None:
    """Rows are as the table's, less `host` and `written`. No effect if `known` has gone or a user was erased."""
    given = json.dumps(rows, separators=(",", ":"), check_circular=False, allow_nan=False, default=bytes.hex)
    values = (host, given, head.erasures, known and known.digest, *last, lost)
    database.execute(f"SELECT write_log(%s, %s::jsonb{', %s::bigint' * 5})", values)


def expire(database: Connection, present: float) -> bool:
    """Some entries of one host, by that host's limits. True if there may be more."""
    ((has_deleted,),) = database.execute("SELECT expire_log(%s)", (present,))
    return bool(has_deleted)


def erasures(database: Connection) -> dict[bytes, int]:
    """As store.ledger.users.erasures. These are what `write` checks, and this host's ledger may not have them yet."""
    return dict(database.execute("SELECT mark, said_at FROM said WHERE kind = 2 AND mark IS NOT NULL").fetchall())


def addresses(database: Connection) -> Iterator[str]:
    """Of all recipients, and all logins behind LOGIN_SIGN, with those of a write that is under way."""
    database.execute("SELECT pg_advisory_xact_lock(%s)", (WRITING,))
    query, last = "SELECT address FROM log_address WHERE address > %s ORDER BY address LIMIT 20000", ""
    while page := [address for (address,) in database.execute(query, (last,))]:
        yield from page
        last = page[-1]


def erase(database: Connection, address: str, until: float) -> None:
    while database.execute("SELECT erase_from_log(%s, %s)", (address, int(until * IDS_A_SECOND))).fetchall()[0][0]:
        pass


def note_erasures(database: Connection, host: str, made: dict[bytes, int]) -> None:
    query = """INSERT INTO log_erasure SELECT %s, * FROM unnest(%s::bytea[], %s::bigint[])
        ON CONFLICT (host, mark) DO UPDATE SET said_at = excluded.said_at"""
    database.execute(query, (host, list(made), list(made.values())))


def fill_reserve(database: Connection, size: int) -> None:
    """The log grows only while it has this room to give up, so it is the first to find the disk full."""
    database.execute("INSERT INTO log_reserve SELECT '' FROM generate_series(1, %s)", (size >> 10,))


def free_reserve(database: Connection) -> None:
    with database.transaction():
        database.execute("SET LOCAL lock_timeout = '1s'")  # pg_dump holds the table for as long as it runs
        database.execute("TRUNCATE log_reserve")
