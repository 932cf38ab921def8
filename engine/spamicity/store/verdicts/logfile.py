"""The writing side of the verdict log's file: creating or upgrading it, appending, pruning, and setting it aside."""

import os
import sqlite3
import stat
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.verdicts.schema import COLUMNS, VERSION, Row, checked_version, upgrade_from, wal_path

# SQLite gives up the GIL once a statement, and a busy engine takes milliseconds to give it back. So one statement
# inserts many rows; a few fixed sizes keep the statements in the connection's cache.
STATEMENT_ROWS = (512, 128, 32, 8, 1)
PRUNE_ROWS = 5000  # a transaction, so that a lowered limit does not swell the write-ahead log
SPARE_PAGES = 2048  # 8 MB of free pages are kept for reuse; the rest go back to the file system
WAL_KEPT_BYTES = 8 << 20  # twice what gathers between checkpoints
WAL_MAX_BYTES = 64 << 20  # reached only while another program holds a transaction open
BUSY_SECONDS = 2.0


class LogFile:
    """One open connection, for one thread. Every method may raise sqlite3.Error, OSError or SpamicityError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        _create(path)
        self._inode = path.stat().st_ino
        self._connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
        try:
            if (version := checked_version(self._connection, path)) == 0:
                self._connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self._connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY;"
                f"PRAGMA journal_size_limit = {WAL_KEPT_BYTES}"
            )
            if version < VERSION:
                self._connection.executescript(upgrade_from(version))
        except BaseException:
            self.close()
            raise

    def is_in_place(self) -> bool:
        """False once the file has been removed or replaced."""
        try:
            return self._path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False

    def append(self, rows: Sequence[Row]) -> None:
        """Writes all the rows or none."""
        self._bound_wal()
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            start = 0
            for count in STATEMENT_ROWS:
                while len(rows) - start >= count:
                    self._connection.execute(_insert(count), list(chain.from_iterable(rows[start : start + count])))
                    start += count

    def has(self, row: Row, since: float) -> bool:
        """Whether that mail has an entry from `since` up to the row's own time."""
        statement = "SELECT 1 FROM verdicts WHERE time BETWEEN ? AND ? AND queue_id = ? AND recipients = ? LIMIT 1"
        values = (since, *(row[COLUMNS.index(name)] for name in ("time", "queue_id", "recipients")))
        return bool(self._connection.execute(statement, values).fetchall())

    def prune(self, max_entries: int, oldest_time: float) -> bool:
        """Deletes some of the entries that are past a limit. True if there may be more to do."""
        self._bound_wal()
        deleted = 0
        for condition, limit in (
            ("id <= (SELECT max(id) FROM verdicts) - ?", min(max_entries, 2**62)),
            ("time < ?", oldest_time),
        ):
            statement = f"DELETE FROM verdicts WHERE id IN (SELECT id FROM verdicts WHERE {condition} LIMIT ?)"
            deleted += self._connection.execute(statement, (limit, PRUNE_ROWS)).rowcount
        if deleted and (free := self._connection.execute("PRAGMA freelist_count").fetchone()[0]) > SPARE_PAGES:
            self._connection.executescript(f"PRAGMA incremental_vacuum({free - SPARE_PAGES})")
        return deleted >= PRUNE_ROWS

    def leave_only(self, recipients: Mapping[int, Sequence[str]]) -> None:
        """Gives these entries just these recipients. One that is left with none goes, unless its list was cut."""
        lines = "length(recipients) - length(replace(recipients, char(10), '')) + 1"
        update = f"UPDATE verdicts SET recipient_count = recipient_count - ({lines}) + ?, recipients = ? WHERE id = ?"
        self._connection.execute("PRAGMA secure_delete = ON")
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for entry_id, others in recipients.items():
                self._connection.execute(update, (len(others), "\n".join(others), entry_id))
                self._connection.execute("DELETE FROM verdicts WHERE id = ? AND recipient_count = 0", (entry_id,))

    def delete(self, ids: Sequence[int]) -> None:
        self._connection.execute("PRAGMA secure_delete = ON")
        self._connection.execute(f"DELETE FROM verdicts WHERE id IN ({','.join('?' * len(ids))})", ids)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def _bound_wal(self) -> None:
        if wal_path(self._path).stat().st_size > WAL_MAX_BYTES:
            blocked = self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
            if blocked:
                raise SpamicityError(f"{self._path}: another program holds a transaction open; end that program")


def set_aside(path: Path) -> Path:
    """Makes room for a new log. Only the latest damaged one is kept, so the space stays bounded."""
    damaged = path.with_name(f"{path.name}.damaged")
    for suffix in ("-shm", "-wal", ""):
        Path(f"{damaged}{suffix}").unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            os.rename(f"{path}{suffix}", f"{damaged}{suffix}")
    return damaged


def _create(path: Path) -> None:
    """Gives a new file the directory's group access. SQLite copies both to its -wal and -shm files."""
    directory = path.parent.stat()
    mode = 0o640 | (directory.st_mode & stat.S_IWGRP)
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except FileExistsError:
        _remove_leftovers_of_readers(path)
        return
    try:
        os.fchmod(descriptor, mode)
        with suppress(PermissionError):
            os.fchown(descriptor, -1, directory.st_gid)
    finally:
        os.close(descriptor)


def _remove_leftovers_of_readers(path: Path) -> None:
    """Another user who looks at a stopped engine's log with plain SQLite leaves two files that hold no data."""
    wal = wal_path(path)
    if wal.exists() and wal.stat().st_size == 0 and not os.access(wal, os.W_OK, effective_ids=True):
        wal.unlink()
        Path(f"{path}-shm").unlink(missing_ok=True)


@cache
def _insert(row_count: int) -> str:
    row = f"({','.join('?' * len(COLUMNS))})"
    return f"INSERT INTO verdicts ({','.join(COLUMNS)}) VALUES {','.join([row] * row_count)}"
