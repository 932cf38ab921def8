"""Writes a backup while the filter runs. Mail never waits for it; a report does, while the models are copied."""

import io
import json
import os
import shutil
import sqlite3
import stat
import tarfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from spamicity.errors import SpamicityError
from spamicity.store.backup.contents import (
    BEFORE_THE_LOG,
    DATABASES,
    FORMAT,
    LABEL,
    LEDGER,
    SETTINGS,
    THE_REST,
    WITH_THE_LEDGER,
    is_wanted,
)
from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.ledger.connection import open_ledger
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner

_QUICKEST = 1  # of gzip's levels; most of the bytes are mail that is compressed already


def back_up(
    state_dir: Path, target: Path, label: dict[str, Any], settings: Mapping[str, bytes], problem: Callable[[str], None]
) -> Counter[str]:
    """Counts the files under each name. A damaged database other than the ledger is a problem, and is left out."""
    resolved = target.resolve()
    if resolved.is_relative_to(state_dir.resolve()):
        raise SpamicityError(f"{target} is inside {state_dir}, and would be lost with it; name a file elsewhere")
    if resolved.exists() and not resolved.is_file():
        raise SpamicityError(f"{target} is not a plain file; name the file to write")
    with (
        locked(state_dir, "backup"),
        _scratch(state_dir) as scratch,
        draft_of(target, PRIVATE) as draft,
        tarfile.open(draft, "w:gz", compresslevel=_QUICKEST) as tar,
    ):
        archive = _Archive(tar, state_dir, scratch)
        archive.add_bytes(LABEL, json.dumps({"format": FORMAT, "created": time.time(), **label}).encode())
        for name, content in settings.items():
            archive.add_bytes(f"{SETTINGS}/{name}", content)
        with open_ledger(state_dir / LEDGER) as ledger, ExitStack() as snapshot:
            with locked(state_dir, "models"):
                archive.add_files(WITH_THE_LEDGER)
                snapshot.enter_context(ledger.snapshot())
                ledger.counts()  # a snapshot begins with its first read
            archive.add_database(LEDGER, ledger.database)
        archive.add_files(BEFORE_THE_LOG)
        for name in sorted(DATABASES.keys() - {LEDGER}):
            try:
                with as_owner(state_dir):
                    if (state_dir / name).exists():
                        with closing(sqlite3.connect(state_dir / name, timeout=60)) as database:
                            archive.add_database(name, database)
            except sqlite3.OperationalError as error:
                raise SpamicityError(f"cannot copy {state_dir / name}: {error}; no backup was written") from error
            except sqlite3.DatabaseError as error:
                problem(f"{state_dir / name} is damaged ({error}), and is not in the backup")
        archive.add_files(THE_REST)
    return archive.counts


class _Archive:
    def __init__(self, tar: tarfile.TarFile, state_dir: Path, scratch: Path) -> None:
        self._tar, self._state_dir, self._scratch = tar, state_dir, scratch
        self.counts = Counter[str]()

    def add_bytes(self, name: str, content: bytes) -> None:
        self._add(name, io.BytesIO(content), len(content), PRIVATE, time.time())

    def add_files(self, names: tuple[str, ...]) -> None:
        with as_owner(self._state_dir):
            for name in names:
                self._add_path(name)

    def add_database(self, name: str, source: sqlite3.Connection) -> None:
        with as_owner(self._state_dir):
            copy, original = self._scratch / name, (self._state_dir / name).stat()
            with closing(sqlite3.connect(copy)) as database:
                source.backup(database)
                if (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(finding)
            with copy.open("rb") as file:
                self._add(name, file, copy.stat().st_size, original.st_mode, original.st_mtime)
            copy.unlink()

    def _add_path(self, name: str) -> None:
        """Files are only ever replaced or appended to, so one that is open stays whole. Any may go at any time."""
        path = self._state_dir / name
        with suppress(FileNotFoundError):
            status = path.lstat() if "/" in name else path.stat()  # kept/ may be a link to another disk
            if stat.S_ISDIR(status.st_mode):
                folder = tarfile.TarInfo(name)
                folder.type, folder.mode, folder.mtime = tarfile.DIRTYPE, status.st_mode, int(status.st_mtime)
                self._tar.addfile(folder)
                for inner in filter(is_wanted, (f"{name}/{each}" for each in sorted(os.listdir(path)))):
                    self._add_path(inner)
            elif stat.S_ISREG(status.st_mode):
                flags = os.O_RDONLY | os.O_NONBLOCK | (os.O_NOFOLLOW if "/" in name else 0)
                with open(os.open(path, flags), "rb") as file:
                    self._add(name, file, os.fstat(file.fileno()).st_size, status.st_mode, status.st_mtime)

    def _add(self, name: str, file: BinaryIO, size: int, mode: int, changed: float) -> None:
        member = tarfile.TarInfo(name)
        member.size, member.mode, member.mtime = size, mode, changed
        self._tar.addfile(member, file)
        self.counts[name.partition("/")[0]] += 1


@contextmanager
def _scratch(state_dir: Path) -> Iterator[Path]:
    """SQLite copies only into a file. What a killed backup has left goes first."""
    folder = state_dir / ".backing-up"
    try:
        with as_owner(state_dir):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(0o700)
        yield folder
    finally:
        with as_owner(state_dir):
            shutil.rmtree(folder, ignore_errors=True)
