"""The site's models, and the acts that say which is active."""

from collections.abc import Collection, Iterable
from typing import Any

import psycopg

from spamicity.store.learned_reports import MOST_BYTES
from spamicity.store.model_acts import MOST_ACTS, Act
from spamicity.store.model_frame import MAX_FILE_BYTES
from spamicity.store.site import retrains

Connection = psycopg.Connection[Any]

TABLES = (
    "CREATE TABLE model (name text PRIMARY KEY, file bytea NOT NULL, learned_reports bytea NOT NULL)",
    "ALTER TABLE model ALTER file SET STORAGE EXTERNAL, ALTER learned_reports SET STORAGE EXTERNAL",
    """CREATE TABLE model_act (  -- as model_acts.Act
        done_at bigint,
        host text,
        model text,
        made_at bigint,
        is_rollback bool,
        PRIMARY KEY (done_at, host, model, made_at, is_rollback)
    )""",
    *retrains.TABLES,
)


def stored_models(database: Connection) -> dict[str, str]:
    """Each name, with something that changes when its row does."""
    return dict(database.execute("SELECT left(name, 100), xmin::text FROM model LIMIT 1000").fetchall())


def latest_acts(database: Connection) -> list[tuple[Any, ...]]:
    query = """SELECT done_at, left(host, 100), left(model, 100), made_at, is_rollback FROM model_act
        ORDER BY done_at DESC LIMIT %s"""
    return database.execute(query, (2 * MOST_ACTS,)).fetchall()


def fetch_model(database: Connection, name: str) -> tuple[bytes, bytes] | None:
    """Its file and its learned reports. What is too large comes cut off, and so fails its checksum."""
    query = "SELECT substr(file, 1, %s), substr(learned_reports, 1, %s) FROM model WHERE name = %s"
    return database.execute(query, (MAX_FILE_BYTES, MOST_BYTES, name), binary=True).fetchone()


def add_model(database: Connection, name: str, file: bytes, learned_reports: bytes) -> None:
    database.execute("INSERT INTO model VALUES (%s, %b, %b) ON CONFLICT DO NOTHING", (name, file, learned_reports))


def add_acts(database: Connection, acts: Iterable[Act]) -> None:
    for act in sorted(acts):
        database.execute("INSERT INTO model_act VALUES (%s, %s, %s, %s, %s) ON CONFLICT DO NOTHING", act)


def drop_models(database: Connection, names: Collection[str]) -> None:
    database.execute("DELETE FROM model WHERE left(name, 100) = ANY (%s)", (list(names),))


def drop_acts(database: Connection, before: int) -> None:
    database.execute("DELETE FROM model_act WHERE done_at < %s", (before,))
