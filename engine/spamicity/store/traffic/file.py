"""The file of notes, which the engine, the site's exchange and the commands each open for themselves."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner
from spamicity.store.traffic.table import SCHEMA, VERSION, Table
from spamicity.store.verdicts.schema import is_damage

log = logging.getLogger(__name__)

TABLE_FILE = "traffic.db"

_OPENING = f"""PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;
    PRAGMA journal_size_limit = {8 << 20}"""
_BUSY_SECONDS = 10.0
_LEAST_ROOM = 1 << 20


class Damaged(SpamicityError):
    pass


class NotesFile:
    """For one thread at a time. It follows a file that is replaced. A writer makes one that is missing or damaged."""

    def __init__(self, state_dir: Path, writing: bool, busy_seconds: float = _BUSY_SECONDS) -> None:
        self.path = state_dir / TABLE_FILE
        self._state_dir, self._writing, self._busy_seconds = state_dir, writing, busy_seconds
        self._table: Table | None = None
        self._inode: int | None = None
        self._wal_inode: int | None = None

    def exists(self) -> bool:
        """Or may, for all that this user can tell."""
        try:
            return _inode_of(self.path) is not None
        except OSError:
            return True

    def is_writable(self) -> bool:
        """As far as can be told without trying."""
        is_allowed = all(os.access(path, os.W_OK) for path in (self._state_dir, self.path) if path.exists())
        return is_allowed and shutil.disk_usage(self._state_dir).free >= _LEAST_ROOM

    def lost_at(self) -> float:
        """When it was last found damaged, or 0."""
        with suppress(FileNotFoundError):
            return self._beside(".lost").stat().st_mtime
        return 0.0

    @contextmanager
    def opened(self) -> Iterator[Table]:
        """Any fault, also within, is a SpamicityError. The connection stays open until then."""
        try:
            if self._table and _inode_of(self.path) != self._inode:
                self._leave_replaced()
            self._table = self._table or self._open()
            yield self._table
        except (sqlite3.Error, OSError, Damaged) as error:
            if not (isinstance(error, Damaged) or is_damage(error)):
                if getattr(error, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
                    self.close()
                raise SpamicityError(f"cannot use {self.path}: {getattr(error, 'strerror', error)}") from error
            if self._writing:
                self._delete(error)
            self.close()
            raise Damaged(f"{self.path} is damaged ({error}); the engine starts a new one") from error

    def check(self) -> None:
        """Reads all of it, to find the damage that a reader has met."""
        with self.opened() as table:
            if table.connection.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                raise Damaged("it fails SQLite's check")

    def close(self) -> None:
        if self._table:
            with as_owner(self._state_dir), suppress(sqlite3.Error):
                self._table.connection.close()
            self._table = None

    def _open(self) -> Table:
        with as_owner(self._state_dir):
            if self._writing and not self.path.exists():
                self._make()
            self._inode, uri = self.path.stat().st_ino, f"{self.path.absolute().as_uri()}?mode=rw"
            connection = sqlite3.connect(
                uri, uri=True, timeout=self._busy_seconds, isolation_level=None, check_same_thread=False
            )
            try:
                ((version,),) = connection.execute("PRAGMA user_version")  # it opens the log's files, as their owner
                if version > VERSION:
                    raise SpamicityError(f"{self.path} has format {version}, and this release knows only {VERSION}")
                if version != VERSION:
                    raise Damaged("it has no table of notes")
                connection.executescript(_OPENING)
                self._wal_inode = _inode_of(self._beside("-wal"))
            except BaseException:
                connection.close()
                raise
        return Table(connection)

    def _make(self) -> None:
        """Not with `draft_of`, whose closing of the file would drop the locks of a thread that had just opened it."""
        draft = self._beside(".new")
        with locked(self._state_dir, "traffic"):
            if not self.path.exists():
                self._unlink("-wal", "-shm", ".new", ".new-journal", ".new-wal", ".new-shm")
                create_if_missing(draft, PRIVATE)
                with closing(sqlite3.connect(draft)) as connection:
                    connection.executescript(f"{SCHEMA} PRAGMA wal_checkpoint(TRUNCATE)")
                draft.rename(self.path)

    def _leave_replaced(self) -> None:
        """SQLite would apply the old file's write-ahead log to the new one."""
        with as_owner(self._state_dir), locked(self._state_dir, "traffic"):
            if _inode_of(self._beside("-wal")) == self._wal_inode:
                self._unlink("-wal", "-shm")
        self.close()

    def _delete(self, damage: Exception) -> None:
        """It is not set aside, since no erasure could reach the logins in it."""
        with suppress(OSError), as_owner(self._state_dir), locked(self._state_dir, "traffic"):
            if _inode_of(self.path) == self._inode:  # or another process has been quicker
                self._beside(".lost").touch(PRIVATE)
                self._unlink("", "-wal", "-shm")
                lost = "but for what a site's database has, counts, blocks and greylisting start afresh"
                log.warning("%s was damaged (%s), and is deleted; %s", self.path, damage, lost)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(TABLE_FILE + suffix)

    def _unlink(self, *suffixes: str) -> None:
        for suffix in suffixes:
            self._beside(suffix).unlink(missing_ok=True)


@contextmanager
def open_table(state_dir: Path, writing: bool) -> Iterator[Table]:
    """For a command, whether the engine runs or not."""
    with closing(NotesFile(state_dir, writing)) as file, file.opened() as table:
        yield table


def _inode_of(path: Path) -> int | None:
    try:
        return os.stat(path).st_ino
    except FileNotFoundError:
        return None
