"""Puts a backup in the place of the state. All of it is read, and then unpacked, before anything is replaced."""

import gzip
import json
import os
import shutil
import sqlite3
import stat
import tarfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any, BinaryIO

from spamicity.errors import SpamicityError
from spamicity.store.backup.contents import DATABASES, FORMAT, LABEL, LEDGER, NAMES, is_wanted
from spamicity.store.files import make_directory, prepare_state_dir
from spamicity.store.ledger.backup import carry_on_from
from spamicity.store.ledger.connection import IN_USE
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner

_CHUNK = 1 << 20
_DAMAGE = (EOFError, ValueError, TypeError, KeyError, gzip.BadGzipFile, zlib.error, tarfile.TarError)
_REPLACED = (*NAMES, *(f"{name}-{side}" for name in DATABASES for side in ("wal", "shm")))


def checked_label(file: BinaryIO) -> dict[str, Any]:
    """Reads the whole backup, and writes nothing."""
    try:
        members = _members(file)
        content = next(members)[1]
        label: dict[str, Any] = json.loads(content.read(_CHUNK) if content else "")
        if label["format"] > FORMAT:
            raise _too_new(file.name)
        for _ in members:
            pass
    except _DAMAGE as error:
        cause = "is cut off" if isinstance(error, EOFError) else f"is damaged, or is no backup of spamicity's ({error})"
        raise SpamicityError(f"{file.name} {cause}. Nothing was changed") from error
    return label


def restore(state_dir: Path, file: BinaryIO, on_wait: Callable[[], None]) -> Path | None:
    """No daemon may run. Returns the folder that now holds the replaced state, if there was any."""
    staged, replaced = state_dir / ".restoring", state_dir / time.strftime(f"replaced-%Y%m%d-%H%M%S-{os.getpid()}")
    with ExitStack() as stack:
        for name in ("backup", "recall", "retrain", IN_USE, "models"):  # in the order in which all take them
            stack.enter_context(locked(state_dir, name, on_wait))
        stack.enter_context(as_owner(state_dir))
        stack.callback(shutil.rmtree, staged, ignore_errors=True)
        shutil.rmtree(staged, ignore_errors=True)
        try:
            _unpack(file, staged)
            _check_databases(staged, file.name)
            carry_on_from(state_dir / LEDGER, staged / LEDGER)
            os.sync()
            _swap(state_dir, staged, replaced)
        except (OSError, sqlite3.Error, *_DAMAGE) as error:
            raise SpamicityError(
                f"cannot restore {file.name} into {state_dir}: {error}. Nothing was changed"
            ) from error
        if not (has_replaced := any(path.is_file() for path in replaced.rglob("*"))):
            shutil.rmtree(replaced)
    prepare_state_dir(state_dir)
    return replaced if has_replaced else None


def _members(file: BinaryIO) -> Iterator[tuple[tarfile.TarInfo, IO[bytes] | None]]:
    """Only once it has ended is the file known to be whole."""
    file.seek(0)
    if (start := file.read(16)).startswith(b"SQLite format"):
        raise SpamicityError(f"{file.name} is a database, not a whole backup; for a ledger, use `ledger restore`")
    file.seek(0)
    if not start.startswith(b"\x1f\x8b"):
        raise ValueError("it does not start as one")
    names = set[str]()
    with gzip.GzipFile(fileobj=file) as unzipped, tarfile.open(fileobj=unzipped, mode="r|") as tar:
        for member in tar:
            is_expected = is_wanted(member.name) if names else member.name == LABEL
            if not (is_expected and (member.isfile() or member.isdir())) or member.name in names:
                raise ValueError(f"it holds {member.name!r:.80}")
            names.add(member.name)
            yield member, tar.extractfile(member)
        while unzipped.read(_CHUNK):  # the checksum is at the very end
            pass
    if LEDGER not in names:
        raise ValueError("it has no ledger")


def _too_new(name: object) -> SpamicityError:
    return SpamicityError(f"{name} is from a newer release; upgrade spamicity. Nothing was changed")


def _unpack(file: BinaryIO, staged: Path) -> None:
    make_directory(staged, 0o2700)
    for member, content in _members(file):
        path = staged / member.name
        if not content:
            make_directory(path, member.mode & (0o770 | stat.S_ISGID | stat.S_ISVTX) | 0o700)
        elif member.name != LABEL:
            path.parent.mkdir(0o700, exist_ok=True)
            with path.open("xb") as unpacked:
                shutil.copyfileobj(content, unpacked, _CHUNK)
            path.chmod(member.mode & 0o664 | 0o600)
            os.utime(path, (member.mtime, member.mtime))


def _check_databases(staged: Path, name: object) -> None:
    for database, newest in DATABASES.items():
        if (staged / database).exists():
            with closing(sqlite3.connect(staged / database)) as connection:
                if connection.execute("PRAGMA user_version").fetchone()[0] > newest:
                    raise _too_new(name)


def _swap(state_dir: Path, staged: Path, replaced: Path) -> None:
    """A failure puts everything back."""
    replaced.mkdir(0o700)
    with ExitStack() as undo:
        undo.callback(replaced.rmdir)
        for source, target in ((state_dir, replaced), (staged, state_dir)):
            for name in [name for name in _REPLACED if os.path.lexists(source / name)]:
                (source / name).rename(target / name)
                undo.callback((target / name).rename, source / name)
        undo.pop_all()
