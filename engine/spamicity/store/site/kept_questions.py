"""Questions from one host to another about its kept mail, and their answers.

A question is for a listener, which is one connection of one `spamicity site` and holds an advisory lock. So it is known
at once who can answer, clones under one name are told apart, and nobody acts on a question from a restored dump. The
tables are unlogged, so that a mail on its way through reaches neither the write-ahead log nor a standby.
"""

import json
import secrets
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import psycopg

from spamicity.mail.limits import MAX_MESSAGE_BYTES

Connection = psycopg.Connection[Any]

_MOST_TEXT = 1 << 19  # characters of a question or an answer
_MOST_LISTENERS = 200
_LISTENS = """token IN (
    SELECT classid::bigint << 32 | objid::bigint FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1
)"""

TABLES = (
    # Its host keeps the copies whose time, by its own clock, is less than `keeps` seconds behind the database's.
    "CREATE UNLOGGED TABLE kept_listener (token bigint PRIMARY KEY, host text NOT NULL, keeps float8)",
    """CREATE UNLOGGED TABLE kept_question (
        id bigint PRIMARY KEY,
        token bigint NOT NULL,
        question text NOT NULL,
        lapses timestamptz NOT NULL,  -- unless it has been taken by then
        is_taken bool NOT NULL DEFAULT false,
        answer text,
        body bytea
    )""",
    "ALTER TABLE kept_question ALTER body SET STORAGE EXTERNAL",
)


class Listener(NamedTuple):
    token: int
    host: str
    oldest_copy: float | None  # the time before which it keeps none; None if it keeps none at all


class Progress(NamedTuple):
    is_taken: bool
    is_answered: bool
    is_heard: bool  # its listener is still there


def listen(database: Connection, host: str, oldest_copy: float | None) -> int:
    """Returns the token, which holds until `stop_listening` or the end of the connection."""
    token = secrets.randbits(63)
    database.execute("SELECT pg_advisory_lock(%s::bigint)", (token,))
    query = "INSERT INTO kept_listener VALUES (%s, %s, extract(epoch FROM now())::float8 - %s::float8)"
    database.execute(query, (token, host, oldest_copy))
    return token


def stop_listening(database: Connection, token: int) -> None:
    database.execute("SELECT pg_advisory_unlock(%s::bigint)", (token,))


def listeners(database: Connection) -> list[Listener]:
    query = f"""SELECT token, left(host, 100), extract(epoch FROM now())::float8 - keeps
        FROM kept_listener WHERE {_LISTENS} ORDER BY host LIMIT %s"""
    return list(map(Listener._make, database.execute(query, (_MOST_LISTENERS,))))


def is_wanted(database: Connection, token: int) -> bool | None:
    """Whether there is a question for this listener, or a pass for anyone. None if the listener has been lost."""
    query = """SELECT EXISTS (SELECT FROM release_pass)
        OR EXISTS (SELECT FROM kept_question WHERE token = %(token)s AND NOT is_taken)
        FROM kept_listener WHERE token = %(token)s"""
    return next((bool(wanted) for (wanted,) in database.execute(query, {"token": token})), None)


def ask(database: Connection, tokens: Sequence[int], question: object, seconds: float) -> list[int]:
    """Returns the id of each listener's question."""
    ids = [secrets.randbits(63) for _ in tokens]
    query = """INSERT INTO kept_question SELECT *, %s::text, now() + make_interval(secs => %s)
        FROM unnest(%s::bigint[], %s::bigint[])"""
    database.execute(query, (json.dumps(question), seconds, ids, list(tokens)))
    return ids


def take(database: Connection, token: int, limit: int) -> dict[int, str]:
    query = """UPDATE kept_question SET is_taken = true WHERE NOT is_taken AND id = ANY (ARRAY(
        SELECT id FROM kept_question WHERE token = %s AND NOT is_taken AND lapses > now() ORDER BY lapses LIMIT %s
    )) RETURNING id, left(question, %s)"""
    return dict(database.execute(query, (token, limit, _MOST_TEXT)).fetchall())


def answer(database: Connection, question: int, fields: object, body: bytes = b"") -> None:
    query = "UPDATE kept_question SET answer = %s, body = %b WHERE id = %s"
    database.execute(query, (json.dumps(fields), body, question))


def progress_of(database: Connection, ids: Collection[int]) -> dict[int, Progress]:
    query = f"SELECT id, is_taken, answer IS NOT NULL, {_LISTENS} FROM kept_question WHERE id = ANY (%s::bigint[])"
    return {row[0]: Progress(*row[1:]) for row in database.execute(query, (list(ids),))}


def close(database: Connection, question: int) -> tuple[bool, str | None, bytes]:
    """Deletes it. Returns whether it may have been taken, and the answer with its body, unchecked."""
    query = """DELETE FROM kept_question WHERE id = %s
        RETURNING is_taken, left(answer, %s), coalesce(substring(body FOR %s::int), '')"""
    row = database.execute(query, (question, _MOST_TEXT, MAX_MESSAGE_BYTES), binary=True).fetchone()
    return row or (True, None, b"")


def expire(database: Connection, seconds: float) -> None:
    """What askers and listeners that were killed have left."""
    database.execute("DELETE FROM kept_question WHERE lapses < now() - make_interval(secs => %s)", (seconds,))
    database.execute(f"DELETE FROM kept_listener WHERE NOT {_LISTENS}")
