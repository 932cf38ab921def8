"""The site's running and recent retrains. Times are seconds since 1970, by the database's clock."""

from collections.abc import Collection
from typing import Any, NamedTuple

import psycopg

Connection = psycopg.Connection[Any]

_NOW = "extract(epoch FROM clock_timestamp())::float8"
_LEASE_SECONDS = 60  # after which a retrain on a host that has gone silent no longer counts
_KEPT_SECONDS = 7 * 86400

TABLES = (
    """CREATE TABLE retrain (  -- as Run
        token text PRIMARY KEY,
        host text NOT NULL,
        is_nightly bool NOT NULL,
        reads_mailboxes bool NOT NULL,
        came_at float8 NOT NULL,
        alive_until float8 NOT NULL,
        ready_at float8,
        began_at float8,
        has_trained bool NOT NULL DEFAULT false
    )""",
)


class Run(NamedTuple):
    token: str
    host: str
    is_nightly: bool
    reads_mailboxes: bool
    came_at: float
    alive_until: float  # the same as came_at once it has ended
    ready_at: float | None = None  # when it had read its mail, and asked to train
    began_at: float | None = None  # when it was allowed to
    has_trained: bool = False


def enter(database: Connection, token: str, host: str, is_nightly: bool, reads_mailboxes: bool) -> None:
    database.execute(f"DELETE FROM retrain WHERE alive_until < {_NOW} - %s", (_KEPT_SECONDS,))
    database.execute(
        f"""INSERT INTO retrain VALUES (%s, %s, %s, %s, {_NOW}, {_NOW} + %s)
        ON CONFLICT (token) DO UPDATE SET alive_until = excluded.alive_until""",
        (token, host, is_nightly, reads_mailboxes, _LEASE_SECONDS),
    )


def queue_up(database: Connection, token: str) -> tuple[list[Run], float]:
    """Returns all runs and the time. Needs a transaction, until whose end nobody else can begin."""
    database.execute("LOCK TABLE retrain IN EXCLUSIVE MODE")
    database.execute(f"UPDATE retrain SET ready_at = coalesce(ready_at, {_NOW}) WHERE token = %s", (token,))
    query = "SELECT * FROM retrain ORDER BY token = %s DESC, came_at DESC LIMIT 10000"
    ((now,),) = database.execute(f"SELECT {_NOW}")
    return list(map(Run._make, database.execute(query, (token,)))), now


def begin(database: Connection, token: str) -> None:
    database.execute(f"UPDATE retrain SET began_at = {_NOW} WHERE token = %s", (token,))


def renew(database: Connection, tokens: Collection[str]) -> None:
    """Not those that have ended, which a renewal may be too late to know."""
    query = f"UPDATE retrain SET alive_until = {_NOW} + %s WHERE token = ANY (%s) AND alive_until != came_at"
    database.execute(query, (_LEASE_SECONDS, list(tokens)))


def end(database: Connection, token: str, has_trained: bool = False) -> None:
    query = "UPDATE retrain SET alive_until = came_at, has_trained = has_trained OR %s WHERE token = %s"
    database.execute(query, (has_trained, token))
