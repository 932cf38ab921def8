"""The site's notes, which merge and give way as those of store/traffic/table.py do.

As with statements, one call of a function numbers the rows of a write under a lock. So a reader needs one position for
each kind.
"""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import psycopg

from spamicity.store.ledger.sharing import Witness
from spamicity.store.site.verdict_tables import BY_INDEX, ERASURES, VACUUMED
from spamicity.store.traffic.table import MAX_KIND, MAX_NOTES, Dated

Connection = psycopg.Connection[Any]

_WRITING = int.from_bytes(b"SPNW")  # an advisory lock
_NUMBERS_KEPT = 1_000_000  # a host that has missed more sends and reads everything again
_EXPIRING = 2000  # of each kind at a time, while writers wait
_MOST_KINDS = 32

TABLES = (
    "CREATE TABLE note_write (number bigint PRIMARY KEY, token bigint NOT NULL)",
    "INSERT INTO note_write VALUES (0, 0)",
    """CREATE TABLE note_kind (kind text COLLATE "C" PRIMARY KEY, count bigint NOT NULL, number bigint NOT NULL)""",
    f"""CREATE TABLE note (
        kind text COLLATE "C", key text COLLATE "C", part text COLLATE "C",
        value bigint NOT NULL, expires bigint NOT NULL, made bigint NOT NULL,
        number bigint NOT NULL, first_number bigint NOT NULL,
        PRIMARY KEY (kind, key, part)
    ) {VACUUMED}""",
    "CREATE INDEX ON note (kind, number)",
    "CREATE INDEX ON note (kind, expires, first_number DESC)",
    # Without `enable_sort`, a plan that was made for an empty table may read a whole kind by the wrong index.
    f"""CREATE FUNCTION drop_notes(of_kind text, last_expiry bigint, most bigint) RETURNS bigint
    LANGUAGE plpgsql {BY_INDEX} SET enable_sort = off AS $$
    DECLARE
        dropped bigint;
    BEGIN
        PERFORM pg_advisory_xact_lock({_WRITING});
        DELETE FROM note WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM note WHERE kind = of_kind AND expires <= coalesce(last_expiry, ~(1::bigint << 63))
            ORDER BY expires, first_number DESC LIMIT most
        ));
        GET DIAGNOSTICS dropped = ROW_COUNT;
        UPDATE note_kind SET count = count - dropped WHERE kind = of_kind AND dropped > 0;
        RETURN dropped;
    END $$""",
    f"""CREATE FUNCTION write_notes(
        known_number bigint, known_token bigint, new_token bigint, most bigint,
        kinds text[], keys text[], parts text[], amounts bigint[], expiries bigint[], times bigint[]
    ) RETURNS bigint LANGUAGE plpgsql {BY_INDEX} AS $$
    DECLARE
        last_number bigint;
    BEGIN
        PERFORM pg_advisory_xact_lock({_WRITING});
        IF NOT EXISTS (SELECT FROM note_write WHERE (number, token) = (known_number, known_token)) THEN
            RETURN NULL;
        END IF;
        SELECT max(number) INTO last_number FROM note_write;
        WITH raised AS (
            INSERT INTO note AS old SELECT kind, key, part, value, expires, made, last_number + at, last_number + at
            FROM unnest(kinds, keys, parts, amounts, expiries, times) WITH ORDINALITY
                AS given (kind, key, part, value, expires, made, at)
            ON CONFLICT (kind, key, part) DO UPDATE SET
                value = greatest(old.value, excluded.value), expires = greatest(old.expires, excluded.expires),
                made = greatest(old.made, excluded.made), number = excluded.number
            WHERE old.value < excluded.value OR old.expires < excluded.expires
            RETURNING kind, number, first_number
        ) INSERT INTO note_kind AS old
            SELECT kind, count(*) FILTER (WHERE number = first_number), max(number) FROM raised GROUP BY kind
            ON CONFLICT (kind) DO UPDATE SET count = old.count + excluded.count, number = excluded.number;
        PERFORM drop_notes(kind, NULL, count - most) FROM note_kind WHERE count > most;
        last_number := last_number + cardinality(kinds) + 1;
        INSERT INTO note_write VALUES (last_number, new_token);
        RETURN last_number;
    END $$""",
    f"""CREATE FUNCTION erase_notes(of_kind text, erased text, last_made bigint) RETURNS void LANGUAGE sql AS $$
        SELECT pg_advisory_xact_lock({_WRITING});
        WITH gone AS (DELETE FROM note WHERE kind = of_kind AND key = erased AND made <= last_made RETURNING 1)
            UPDATE note_kind SET count = count - (SELECT count(*) FROM gone) WHERE kind = of_kind;
    $$""",
)


class Head(NamedTuple):
    witness: Witness  # the latest write
    now: float
    is_continued: bool  # it has the write that it was asked about
    erasures: int  # changes with each
    numbers: dict[str, int]  # by kind, that of the latest note


def head_of(database: Connection, known: Witness) -> Head:
    query = f"""SELECT number, token, extract(epoch FROM clock_timestamp())::float8,
        EXISTS (SELECT FROM note_write WHERE (number, token) = (%s, %s)), ({ERASURES}),
        (SELECT coalesce(json_object_agg(kind, number), '{{}}') FROM (
            SELECT * FROM note_kind WHERE octet_length(kind) <= {MAX_KIND} ORDER BY number DESC LIMIT {_MOST_KINDS}
        ) AS latest) FROM note_write ORDER BY number DESC LIMIT 1"""
    ((number, token, *rest),) = database.execute(query, known)
    return Head(Witness(number, token), *rest)


def prepare(database: Connection) -> None:
    """For a connection that only exchanges notes. Its plans may be made while the tables are empty."""
    database.execute("SET enable_seqscan = off; SET enable_sort = off; SET jit = off")


def write(database: Connection, known: Witness, notes: Sequence[Dated]) -> Witness | None:
    """None, and nothing is written, if the database lacks the `known` write."""
    query = f"SELECT write_notes({'%s::bigint, ' * 4}{'%b::text[], ' * 3}%b::bigint[], %b::bigint[], %b::bigint[])"
    token, columns = secrets.randbits(63), map(list, zip(*notes, strict=True))
    ((number,),) = database.execute(query, (*known, token, MAX_NOTES, *columns))
    return None if number is None else Witness(number, token)


def notes_between(database: Connection, kind: str, after: int, last: int, limit: int) -> dict[int, Dated]:
    """By their numbers, in order. They have yet to be checked."""
    query = """SELECT number, kind, left(key, 3000), left(part, 3000), value, expires, made FROM note
        WHERE kind = %s AND number > %s AND number <= %s ORDER BY number LIMIT %s"""
    return {row[0]: Dated._make(row[1:]) for row in database.execute(query, (kind, after, last, limit), binary=True)}


def expire(database: Connection) -> bool:
    """Says whether more is to expire."""
    query = "SELECT drop_notes(kind, extract(epoch FROM now())::bigint - 1, %s) FROM note_kind"
    if (_EXPIRING,) in database.execute(query, (_EXPIRING,)).fetchall():
        return True
    database.execute(
        "DELETE FROM note_write WHERE number < (SELECT max(number) - %s FROM note_write)", (_NUMBERS_KEPT,)
    )
    return False


def keys_of(database: Connection, kind: str) -> Iterator[str]:
    query, last = "SELECT DISTINCT key FROM note WHERE kind = %s AND key > %s ORDER BY key LIMIT 20000", ""
    while page := [key for (key,) in database.execute(query, (kind, last))]:
        yield from page
        last = page[-1]


def erase(database: Connection, kind: str, last_made: Mapping[str, int]) -> None:
    for key, made in last_made.items():
        database.execute("SELECT erase_notes(%s, %s, %s::bigint)", (kind, key, made))
