"""The site's correspondents, and the keys with which they were hashed. Times are by the database's clock.

As with statements, one call of a function numbers the rows of a write under a lock, so a reader needs one position.
"""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import psycopg

from spamicity.store.correspondents import HASH_BYTES, KEY_BYTES, MAX_HASHES, MAX_KEYS, Key
from spamicity.store.ledger.sharing import Witness
from spamicity.store.shared_correspondents import Hash

Connection = psycopg.Connection[Any]

_WRITES_KEPT = 1_000_000  # a host that has missed more sends and reads everything again
_ROWS = 20_000  # that expire at a time

TABLES = (
    "CREATE TABLE correspondent_write (number bigint PRIMARY KEY, token bigint NOT NULL)",
    "INSERT INTO correspondent_write VALUES (0, 0)",
    "CREATE TABLE correspondent_key (key bytea PRIMARY KEY, newest bigint NOT NULL, number bigint NOT NULL)",
    "CREATE TABLE correspondent (hash bytea PRIMARY KEY, time bigint NOT NULL, number bigint NOT NULL)",
    "CREATE INDEX ON correspondent (number)",
    "CREATE INDEX ON correspondent (time)",
    # A time that has been converted between two clocks and back may have gained a second or two, which is no news.
    """CREATE FUNCTION write_correspondents(
        known_number bigint, known_token bigint, new_token bigint,
        keys bytea[], key_times bigint[], hashes bytea[], times bigint[]
    ) RETURNS bigint LANGUAGE plpgsql AS $$
    DECLARE
        last_number bigint;
    BEGIN
        LOCK TABLE correspondent_write IN EXCLUSIVE MODE;
        IF NOT EXISTS (SELECT FROM correspondent_write WHERE (number, token) = (known_number, known_token)) THEN
            RETURN NULL;
        END IF;
        SELECT max(number) INTO last_number FROM correspondent_write;
        INSERT INTO correspondent_key AS old SELECT *, last_number FROM unnest(keys, key_times)
            ON CONFLICT (key) DO UPDATE SET newest = excluded.newest WHERE old.newest < excluded.newest;
        INSERT INTO correspondent AS old
            SELECT hash, at, last_number + place FROM unnest(hashes, times) WITH ORDINALITY AS given (hash, at, place)
            ON CONFLICT (hash) DO UPDATE SET time = excluded.time, number = excluded.number
            WHERE old.time + 2 < excluded.time;
        last_number := last_number + cardinality(hashes) + 1;
        INSERT INTO correspondent_write VALUES (last_number, new_token);
        RETURN last_number;
    END $$""",
)


class Head(NamedTuple):
    witness: Witness  # the latest write
    now: float
    is_continued: bool  # it has the write that it was asked about


def head_of(database: Connection, known: Witness) -> Head:
    query = """SELECT number, token, extract(epoch FROM clock_timestamp())::float8,
        EXISTS (SELECT FROM correspondent_write WHERE (number, token) = (%s, %s))
        FROM correspondent_write ORDER BY number DESC LIMIT 1"""
    ((number, token, now, is_continued),) = database.execute(query, known)
    return Head(Witness(number, token), now, is_continued)


def write(database: Connection, known: Witness, keys: Sequence[Key], hashes: Sequence[Hash]) -> Witness | None:
    """None, and nothing is written, if the database lacks the `known` write."""
    query = """SELECT write_correspondents(
        %s::bigint, %s::bigint, %s::bigint, %b::bytea[], %b::bigint[], %b::bytea[], %b::bigint[]
    )"""
    token, columns = secrets.randbits(63), [[row[place] for row in rows] for rows in (keys, hashes) for place in (0, 1)]
    ((number,),) = database.execute(query, (*known, token, *columns))
    return None if number is None else Witness(number, token)


def keys_of(database: Connection) -> list[Key]:
    """The one that came first is first."""
    query = """SELECT key, newest FROM correspondent_key WHERE length(key) BETWEEN 1 AND %s
        ORDER BY number, key LIMIT %s"""
    return list(map(Key._make, database.execute(query, (KEY_BYTES, MAX_KEYS))))


def hashes_after(database: Connection, number: int, limit: int) -> dict[int, Hash]:
    """By their numbers, in order."""
    query = "SELECT number, hash, time FROM correspondent WHERE number > %s AND length(hash) = %s ORDER BY 1 LIMIT %s"
    return {row[0]: Hash(*row[1:]) for row in database.execute(query, (number, HASH_BYTES, limit), binary=True)}


def oldest_to_keep(database: Connection, before: int) -> int:
    """`before`, or a later time if there are too many hashes."""
    query = "SELECT time + 1 FROM correspondent ORDER BY time DESC OFFSET %s LIMIT 1"
    return max([before, *(time for (time,) in database.execute(query, (MAX_HASHES,)))])


def expire(database: Connection, before: int) -> bool:
    """Says whether more is to expire."""
    query = """DELETE FROM correspondent WHERE hash = ANY (ARRAY(
        SELECT hash FROM correspondent WHERE time < %s LIMIT %s FOR UPDATE SKIP LOCKED
    ))"""
    if database.execute(query, (before, _ROWS)).rowcount == _ROWS:
        return True
    database.execute("DELETE FROM correspondent_key WHERE newest < %s", (before,))
    query = "DELETE FROM correspondent_write WHERE number < (SELECT max(number) - %s FROM correspondent_write)"
    database.execute(query, (_WRITES_KEPT,))
    return False
