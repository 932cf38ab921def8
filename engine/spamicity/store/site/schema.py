"""The site database's tables, as the steps that lead from an empty schema to the current format.

To change them, append a step; never edit a released one. Each module of this package has its own tables.
The log's functions follow its columns, so they are made anew after the last step.
"""

from typing import Any

import psycopg

from spamicity.errors import SpamicityError
from spamicity.store.site import correspondents, hosts, kept, models, notes, statements, verdict_tables

_TO_FORMAT_1 = (
    # A new id tells hosts that the database has been replaced.
    "CREATE TABLE site (id uuid NOT NULL DEFAULT gen_random_uuid(), format integer NOT NULL)",
    "INSERT INTO site (format) VALUES (0)",
    *(table for module in (statements, hosts, models, verdict_tables, kept, correspondents) for table in module.TABLES),
)
_TO_FORMAT_2 = (*verdict_tables.TO_FORMAT_2, *notes.TABLES)
_STEPS = (_TO_FORMAT_1, _TO_FORMAT_2, verdict_tables.TO_FORMAT_3)
FORMAT = len(_STEPS)

_MIGRATING = int.from_bytes(b"SPML")  # an advisory lock


def prepare(database: psycopg.Connection[Any]) -> None:
    if check_format(database) == FORMAT:
        return
    with database.transaction():
        database.execute("SELECT pg_advisory_xact_lock(%s)", (_MIGRATING,))
        # Not IF NOT EXISTS, which a role that owns only the schema may not ask.
        if not database.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'spamicity'").fetchone():
            database.execute("CREATE SCHEMA spamicity")
        for step in (*_STEPS[check_format(database) :], verdict_tables.FUNCTIONS):
            for statement in step:
                database.execute(statement)
        database.execute("UPDATE site SET format = %s", (FORMAT,))


def check_format(database: psycopg.Connection[Any]) -> int:
    """0 if it has no tables yet. A newer format is refused."""
    if not database.execute("SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('spamicity', 'site')").fetchone():
        return 0
    if not (row := database.execute("SELECT format FROM site").fetchone()):
        raise SpamicityError("the site's database is incomplete; if it is being restored, this will pass")
    if row[0] > FORMAT:
        raise SpamicityError(
            f"the site's database has format {row[0]}, and this release knows only format {FORMAT}; "
            "upgrade spamicity on this host, which works alone until then"
        )
    return int(row[0])
