"""Locks in the state directory. The kernel drops a lock with its process, so a crash leaves none stale."""

import fcntl
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, create_if_missing
from spamicity.store.owner import as_owner

_FLOCK = struct.Struct("hhqqi4x")  # Linux's struct flock: type, whence, start, length, pid


@contextmanager
def locked(
    state_dir: Path, name: str, on_wait: Callable[[], None] = lambda: None, shared: bool = False
) -> Iterator[None]:
    """Waits for other processes and other threads."""
    descriptor, kind = _open(state_dir, name), fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(descriptor, kind)
        yield
    finally:
        os.close(descriptor)


def is_locked(state_dir: Path, name: str) -> bool:
    """By `locked`. Raises OSError if this user cannot tell."""
    with suppress(FileNotFoundError), as_owner(state_dir), open(state_dir / f"{name}.lock", "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def claim(state_dir: Path, name: str) -> bool:
    """Marks this process as the daemon of that name until it exits. False if another one is."""
    descriptor = _open(state_dir, name)
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        os.close(descriptor)
        return False
    return True


def claimant(state_dir: Path, name: str) -> int | None:
    """The id of the other process that has claimed the name."""
    try:
        with as_owner(state_dir), open(state_dir / f"{name}.lock", "rb") as file:
            answer = fcntl.fcntl(file, fcntl.F_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, 0, 0, 0))
    except FileNotFoundError:
        return None
    kind, *_, pid = _FLOCK.unpack(answer)
    return int(pid) if kind != fcntl.F_UNLCK and pid > 0 else None


def _open(state_dir: Path, name: str) -> int:
    path = state_dir / f"{name}.lock"
    try:
        with as_owner(state_dir):
            create_if_missing(path, PRIVATE)
            return os.open(path, os.O_RDWR | os.O_NOFOLLOW)
    except OSError as error:
        raise SpamicityError(f"cannot open {path}: {error.strerror}") from error
