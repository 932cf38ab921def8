"""The list of the site's hosts, in which each rewrites its own row, and what `doctor` asks about the connection."""

from typing import Any, NamedTuple

import psycopg

Connection = psycopg.Connection[Any]

_MOST_HOSTS = 1000
_LONGEST_REPORT = 50_000

TABLES = (
    """CREATE TABLE host (
        name text PRIMARY KEY,
        run bigint NOT NULL,  -- drawn by the process that wrote the row
        seen float8 NOT NULL,  -- in seconds since 1970, by the database's clock
        twin_seen float8 NOT NULL DEFAULT 0,  -- when two machines last took turns at this row
        report text NOT NULL  -- JSON, as site_hosts.Report
    )""",
)


class Row(NamedTuple):
    name: str
    seen: float
    twin_seen: float
    report: str


def clock(database: Connection) -> float:
    ((now,),) = database.execute("SELECT extract(epoch FROM clock_timestamp())::float8")
    return float(now)


def write_host(database: Connection, name: str, run: int, now: float, last_write: float | None, report: str) -> None:
    """Another run that has written since this one's `last_write` is on another machine, even if that is a clone."""
    database.execute(
        """INSERT INTO host (name, run, seen, report) VALUES (%s, %s, %s, %s) ON CONFLICT (name) DO UPDATE
        SET run = excluded.run, seen = excluded.seen, report = excluded.report, twin_seen = CASE
            WHEN host.run != excluded.run AND host.seen > %s::float8 THEN excluded.seen ELSE host.twin_seen
        END""",
        (name, run, now, report, last_write),
    )


def host_rows(database: Connection) -> list[Row]:
    query = "SELECT left(name, 100), seen, twin_seen, left(report, %s) FROM host ORDER BY name LIMIT %s"
    return list(map(Row._make, database.execute(query, (_LONGEST_REPORT, _MOST_HOSTS))))


def delete_host(database: Connection, name: str) -> None:
    database.execute("DELETE FROM host WHERE name = %s", (name,))


def connection_facts(database: Connection) -> dict[str, Any]:
    ((role, *has),) = database.execute(
        """SELECT rolname, rolsuper, rolcreatedb, rolcreaterole, rolreplication, rolbypassrls
        FROM pg_roles WHERE rolname = session_user"""
    )
    memberships = database.execute(
        """SELECT rolname FROM pg_roles WHERE oid IN (
            SELECT roleid FROM pg_auth_members WHERE pg_has_role(session_user, member, 'MEMBER') AND NOT %s
        ) AND (rolname ^@ 'pg_' OR rolsuper OR rolcreatedb OR rolcreaterole OR rolreplication) ORDER BY 1""",
        (has[0],),  # a superuser counts as a member of every role
    )
    options = {option.keyword: (option.val or b"").decode() for option in database.pgconn.info}
    attributes = ("SUPERUSER", "CREATEDB", "CREATEROLE", "REPLICATION", "BYPASSRLS")
    return {
        "server": (database.info.parameter_status("server_version") or "").partition(" ")[0],
        "host": database.info.host,
        "address": database.info.hostaddr,  # empty for a Unix socket
        "tls": bool(database.pgconn.ssl_in_use),
        "is_verified": options[b"sslmode"].startswith("verify") or options.get(b"gssencmode") == "require",
        "role": role,
        "attributes": [name for name, is_given in zip(attributes, has, strict=True) if is_given],
        "memberships": [name for (name,) in memberships],
    }
