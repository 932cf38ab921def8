"""The site's statements, list entries and erasures, and the learned mail that they speak of.

Each write is one call of a function, which numbers its rows under a lock. So numbers are in the order of the commits,
and a reader needs one position, however many hosts there are and whatever they are called. No host can hold that lock
for long: the server has all of a write before it starts.
"""

import secrets
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import psycopg

from spamicity.store.ledger.shared_rows import Packed, SharedMail
from spamicity.store.ledger.sharing import Position, Witness

Connection = psycopg.Connection[Any]

MOST_EXCERPT_BYTES = 4 << 20

_TYPES = ("bytea", "bytea", "int", "bigint", "text", "bool", "bytea", "bool", "bool", "bytea", "bytea")  # of Packed
_WRITE = f"""SELECT * FROM write_said(%s::bigint, %s::bigint, %s::bigint, %b::bytea[], %s::float8[], %b::bytea[],
    {", ".join(f"%s::{each}[]" for each in _TYPES)})"""

TABLES = (
    "CREATE TABLE write (number bigint PRIMARY KEY, token bigint NOT NULL)",  # the last number that each gave out
    "INSERT INTO write VALUES (0, 0)",
    "CREATE TABLE mail (identity bytea PRIMARY KEY, sent_at float8, zlib_excerpt bytea NOT NULL)",
    "ALTER TABLE mail ALTER zlib_excerpt SET STORAGE EXTERNAL",
    """CREATE TABLE said (  -- as shared_rows.Packed
        key bytea PRIMARY KEY,
        version bytea NOT NULL,
        kind int NOT NULL,
        said_at bigint NOT NULL,
        body text NOT NULL,
        urgent bool NOT NULL,
        identity bytea,
        is_live bool NOT NULL,
        forgets bool NOT NULL,
        mark bytea,
        other_mark bytea,
        number bigint NOT NULL
    )""",
    "CREATE INDEX ON said (urgent, number)",
    "CREATE INDEX ON said (identity)",
    "CREATE INDEX erasures ON said (mark) WHERE kind = 2",
    """CREATE FUNCTION write_said(
        known_number bigint, known_token bigint, new_token bigint,
        mail_identities bytea[], mail_dates float8[], excerpts bytea[],
        keys bytea[], versions bytea[], kinds int[], times bigint[], bodies text[], urgencies bool[],
        identities bytea[], lives bool[], forgettings bool[], marks bytea[], other_marks bytea[],
        OUT last_number bigint, OUT without_mail bytea[]
    ) LANGUAGE plpgsql AS $$
    DECLARE
        given said;
        touched bytea[] := identities;
    BEGIN
        LOCK TABLE write IN EXCLUSIVE MODE;
        IF NOT EXISTS (SELECT FROM write WHERE (number, token) = (known_number, known_token)) THEN
            RETURN;
        END IF;
        SELECT max(number) + 1, '{}' INTO last_number, without_mail FROM write;
        INSERT INTO mail SELECT * FROM unnest(mail_identities, mail_dates, excerpts) ON CONFLICT DO NOTHING;
        FOR given IN SELECT *, 0::bigint FROM unnest(
            keys, versions, kinds, times, bodies, urgencies, identities, lives, forgettings, marks, other_marks
        ) LOOP
            CONTINUE WHEN EXISTS (SELECT FROM said WHERE key = given.key AND version >= given.version)
                OR NOT given.forgets AND EXISTS (
                    SELECT FROM said WHERE identity = given.identity AND forgets AND said_at >= given.said_at
                ) OR given.kind != 2 AND EXISTS (
                    SELECT FROM said WHERE kind = 2 AND mark IN (given.mark, given.other_mark)
                    AND said_at >= given.said_at
                );
            IF given.is_live AND NOT EXISTS (SELECT FROM mail WHERE identity = given.identity) THEN
                without_mail := without_mail || given.key;
                CONTINUE;
            END IF;
            DELETE FROM said WHERE key = given.key;
            IF given.forgets THEN
                DELETE FROM said WHERE identity = given.identity AND said_at <= given.said_at;
            ELSIF given.kind = 2 THEN
                WITH erased AS (
                    DELETE FROM said WHERE given.mark IN (mark, other_mark) AND said_at <= given.said_at
                    RETURNING identity
                ) SELECT touched || array_agg(identity) INTO touched FROM erased;
            END IF;
            last_number := last_number + 1;
            given.number := last_number;
            INSERT INTO said SELECT given.*;
        END LOOP;
        DELETE FROM mail WHERE identity = ANY (touched)
            AND NOT EXISTS (SELECT FROM said WHERE said.identity = mail.identity AND is_live);
        INSERT INTO write VALUES (last_number, new_token);
    END $$""",
)


class Head(NamedTuple):
    witness: Witness  # the latest write
    now: int  # by the database's clock, in nanoseconds since 1970
    is_continued: bool  # it has the write that it was asked about


class Written(NamedTuple):
    witness: Witness
    without_mail: set[bytes]  # the keys of rows that were not taken, since their mail has just been deleted


class Row(NamedTuple):
    number: int
    kind: int
    body: str


def head_of(database: Connection, known: Witness) -> Head:
    query = """SELECT number, token, (extract(epoch FROM clock_timestamp()) * 1e9)::bigint,
        EXISTS (SELECT FROM write WHERE (number, token) = (%s, %s)) FROM write ORDER BY number DESC LIMIT 1"""
    ((number, token, now, is_continued),) = database.execute(query, known)
    return Head(Witness(number, token), now, is_continued)


def lacking_mail(database: Connection, identities: Collection[bytes]) -> set[bytes]:
    query = "SELECT identity FROM mail WHERE identity = ANY (%s::bytea[])"
    return set(identities).difference(each for (each,) in database.execute(query, (list(identities),)))


def write(database: Connection, known: Witness, rows: Sequence[Packed], mails: Sequence[SharedMail]) -> Written | None:
    """None, and nothing is written, if the database lacks the `known` write."""
    token = secrets.randbits(63)
    of_mails = [[getattr(mail, name) for mail in mails] for name in SharedMail._fields]
    ((number, without_mail),) = database.execute(
        _WRITE, (*known, token, *of_mails, *map(list, zip(*rows, strict=True)))
    )
    return None if number is None else Written(Witness(number, token), set(without_mail))


def rows_after(database: Connection, position: Position, urgent: bool, limit: int) -> list[Row]:
    query = """SELECT number, kind, left(body, 20000) FROM said WHERE urgent = %s AND number > %s
        ORDER BY number LIMIT %s"""
    return list(map(Row._make, database.execute(query, (urgent, position.read[urgent], limit))))


def mail_of(database: Connection, identities: Collection[bytes]) -> list[SharedMail]:
    query = "SELECT * FROM mail WHERE identity = ANY (%s::bytea[]) AND length(zlib_excerpt) <= %s"
    found = database.execute(query, (list(identities), MOST_EXCERPT_BYTES), binary=True)
    return list(map(SharedMail._make, found))
