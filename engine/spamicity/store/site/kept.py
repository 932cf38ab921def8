"""What the hosts know of each other's kept mail: the attempts to release it, and the passes of released mail.

The copies themselves stay on their hosts. kept_questions.py has the way to them.
"""

import json
import logging
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import psycopg

from spamicity.store.passes import PASS_SECONDS
from spamicity.store.releases import ATTEMPT, MAIL_NAME, MARK, NOTE_SECONDS, Attempt, State
from spamicity.store.site import kept_questions

log = logging.getLogger(__name__)

Connection = psycopg.Connection[Any]

_MOST_MARK_BYTES = 1 << 20  # 30,000 recipients
_MOST_TERMS_BYTES = 4 << 20
_MOST_PASSES = 5000
_MOST_ATTEMPTS = 1_000_000
_COLUMNS = "left(name, 100), left(attempt, 100), state, left(marks, %(most)s)"

TABLES = (
    *kept_questions.TABLES,
    """CREATE TABLE release_attempt (
        name text,
        attempt text,
        state int NOT NULL,
        marks text NOT NULL,
        host text NOT NULL,
        seen timestamptz NOT NULL DEFAULT now(),  -- when a host last had a note of it
        PRIMARY KEY (name, attempt)
    )""",
    "CREATE INDEX ON release_attempt (split_part(name, '.', 1))",
    # A function, so that a host which is cut off cannot hold the lock. State 1 is a withdrawn attempt.
    """CREATE FUNCTION claim_release(mail text, new_attempt text, new_marks text, by_host text, known text[])
    RETURNS bool LANGUAGE plpgsql AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock(1, hashtext(mail));
        IF EXISTS (
            SELECT FROM release_attempt WHERE name = mail AND state != 1 AND attempt != ALL (known || new_attempt)
        ) THEN
            RETURN false;
        END IF;
        INSERT INTO release_attempt VALUES (mail, new_attempt, 0, new_marks, by_host) ON CONFLICT DO NOTHING;
        RETURN true;
    END $$""",
    """CREATE UNLOGGED TABLE release_pass (
        secret text PRIMARY KEY, terms text NOT NULL, issued timestamptz NOT NULL DEFAULT now()
    )""",
)


def all_attempts(database: Connection) -> list[Attempt]:
    return _attempts(database, "true", {})


def attempts_at(database: Connection, names: Collection[str]) -> list[Attempt]:
    return _attempts(database, "name = ANY (%(names)s::text[])", {"names": list(names)})


def attempts_by_queue_id(database: Connection, queue_id: str, host: str, copies: Collection[str]) -> list[Attempt]:
    """Those of this host's mails, and of these copies wherever they were."""
    which = "split_part(name, '.', 1) = %(id)s AND (host = %(host)s OR name = ANY (%(copies)s::text[]))"
    return _attempts(database, which, {"id": queue_id, "host": host, "copies": list(copies)})


def _attempts(database: Connection, which: str, given: dict[str, object]) -> list[Attempt]:
    query = f"SELECT {_COLUMNS} FROM release_attempt WHERE {which} LIMIT %(limit)s"
    return list(_checked(database.execute(query, {**given, "most": _MOST_MARK_BYTES, "limit": _MOST_ATTEMPTS})))


def _checked(rows: Iterator[tuple[str, str, int, str]]) -> Iterator[Attempt]:
    for name, attempt, state, marks in rows:
        is_named = MAIL_NAME.fullmatch(name) and ATTEMPT.fullmatch(attempt)
        if is_named and state in tuple(State) and all(map(MARK.fullmatch, marks.split())):
            yield Attempt(name, attempt, State(state), marks.split())
        else:
            log.debug("passing over a row of the site's releases that is not valid")


def write_attempts(database: Connection, attempts: Sequence[Attempt], host: str) -> None:
    query = """INSERT INTO release_attempt AS old
        SELECT *, %s::text FROM unnest(%s::text[], %s::text[], %s::int[], %s::text[]) ORDER BY 1, 2
        ON CONFLICT (name, attempt) DO UPDATE SET state = excluded.state, marks = excluded.marks
        WHERE old.state < excluded.state"""
    if rows := [(each.name, each.id, int(each.state), " ".join(each.marks)) for each in attempts]:
        database.execute(query, (host, *map(list, zip(*rows, strict=True))))


def claim(database: Connection, attempt: Attempt, host: str, known: Sequence[str]) -> bool:
    """False if the mail has an attempt that is not among the `known`."""
    query = "SELECT claim_release(%s, %s, %s, %s, %s::text[])"
    ((is_ours,),) = database.execute(query, (attempt.name, attempt.id, " ".join(attempt.marks), host, list(known)))
    return bool(is_ours)


def expire_attempts(database: Connection, still_noted: Collection[str]) -> None:
    query = "UPDATE release_attempt SET seen = now() WHERE seen < now() - interval '1 day' AND name = ANY (%s::text[])"
    database.execute(query, (list(still_noted),))
    database.execute("DELETE FROM release_attempt WHERE seen < now() - make_interval(secs => %s)", (NOTE_SECONDS,))


def withheld(database: Connection, queue_id: str) -> list[tuple[str, bool, str]]:
    """By the site's log: the host, whether it put the mail on hold, and the name of its copy, if any."""
    query = """SELECT DISTINCT left(host, 100), action = 'quarantine', coalesce(left(kept, 100), '') FROM verdict
        WHERE hashtext(lower(queue_id COLLATE "C")) = hashtext(%(id)s) AND lower(queue_id COLLATE "C") = %(id)s
        AND origin = 'milter' AND action IN ('quarantine', 'reject') LIMIT 1000"""
    return database.execute(query, {"id": queue_id.lower()}).fetchall()


def write_pass(database: Connection, secret: str, terms: object) -> None:
    database.execute("INSERT INTO release_pass VALUES (%s, %s) ON CONFLICT DO NOTHING", (secret, json.dumps(terms)))


def valid_passes(database: Connection) -> set[str]:
    query = """SELECT secret FROM release_pass WHERE issued > now() - make_interval(secs => %s) AND length(secret) < 100
        ORDER BY issued DESC LIMIT %s"""
    return {secret for (secret,) in database.execute(query, (PASS_SECONDS, _MOST_PASSES))}


def pass_of(database: Connection, secret: str) -> tuple[str, float] | None:
    """Its terms, unchecked, and its age."""
    query = """SELECT left(terms, %s), extract(epoch FROM now() - least(issued, now()))::float8
        FROM release_pass WHERE secret = %s"""
    return database.execute(query, (_MOST_TERMS_BYTES, secret)).fetchone()


def expire_passes(database: Connection) -> None:
    database.execute("DELETE FROM release_pass WHERE issued < now() - make_interval(secs => %s)", (PASS_SECONDS,))
