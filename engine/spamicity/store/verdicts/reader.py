"""The reading side of the verdict log's file. It changes nothing, and holds no transaction between statements."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.owner import as_owner
from spamicity.store.verdicts import matching
from spamicity.store.verdicts.schema import VERSION, Row, as_current, checked_version, is_damage, log_path, wal_path


def fetch(state_dir: Path, statement: str, values: Sequence[object] = ()) -> list[Row]:
    """Runs one SELECT, which may call the tests in matching.py. No rows if there is no log yet.

    A statement that names an index must call the table `main.verdicts`.
    """
    path = log_path(state_dir)
    try:
        if file_identity(state_dir) is None:
            return []
        with as_owner(state_dir), closing(_connect(path)) as connection:
            if (version := checked_version(connection, path)) == 0:
                return []
            if version < VERSION:
                connection.execute(as_current(version))
            return connection.execute(statement, values).fetchall()
    except sqlite3.Error as error:
        if is_damage(error):
            raise SpamicityError(
                f"{path}: the verdict log is damaged ({error}); move it away, and the engine starts a new one"
            ) from error
        raise _unreadable(path, str(error)) from error


def file_identity(state_dir: Path) -> int | None:
    """Changes when a new log takes the place of the old one. None if there is no log."""
    path = log_path(state_dir)
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None
    except PermissionError as error:
        raise _unreadable(path, "permission denied") from error


def _connect(path: Path) -> sqlite3.Connection:
    # With no -wal file the engine is stopped and the database is whole. Even a read-only connection would create
    # -wal and -shm files then, owned by the reader; an immutable one does not.
    mode = "mode=ro" if wal_path(path).exists() else "immutable=1"
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)
    for function in (matching.any_line_matches, matching.any_line_reads_as, matching.any_line_is_among):
        connection.create_function(function.__name__, 2, function, deterministic=True)
    return connection


def _unreadable(path: Path, reason: str) -> SpamicityError:
    return SpamicityError(f"{path}: cannot read the verdict log ({reason}); try as root or in the filter's group")
