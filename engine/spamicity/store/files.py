"""Makes files in the state directory so that they survive a crash. Callers act as its owner: see owner.py."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.owner import as_owner

PRIVATE, SHARED = 0o600, 0o640
INBOX = "inbox"
_DRAFT = ".draft-"


def prepare_state_dir(state_dir: Path) -> None:
    try:
        if not state_dir.is_dir():
            state_dir.mkdir(0o750, parents=True, exist_ok=True)
        with as_owner(state_dir):
            make_directory(state_dir / "models", 0o2750)
            make_directory(state_dir / INBOX, 0o3730)  # the group may drop mail in, but not list it
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        if isinstance(error, PermissionError) and os.geteuid() == 0:
            cause = "its owner cannot reach or write it, and root acts as that user; `spamicity doctor` has the fix"
        raise SpamicityError(f"cannot use {state_dir} as state_dir: {cause}") from error


def is_owner(state_dir: Path) -> bool:
    """Whether this user may change the state directly."""
    try:
        return os.geteuid() in (0, state_dir.stat().st_uid)
    except OSError:
        return True  # then making it will say what is wrong


def require_owner(state_dir: Path) -> None:
    if not is_owner(state_dir):
        raise SpamicityError(f"only root or {state_dir.owner()}, who owns {state_dir}, can do this; try sudo")
    prepare_state_dir(state_dir)


def write_atomically(path: Path, content: bytes, mode: int = SHARED) -> None:
    with draft_of(path, mode) as draft:
        draft.write_bytes(content)


@contextmanager
def draft_of(path: Path, mode: int) -> Iterator[Path]:
    """An empty file to fill. If that succeeds it is synced and takes the place of `path`."""
    draft = _draft_name(path)
    try:
        descriptor = _create(draft, mode)
        try:
            yield draft
            os.fsync(descriptor)
            draft.replace(path)
            _sync_name(path, descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise SpamicityError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def create_if_missing(path: Path, mode: int) -> None:
    if os.path.lexists(path):
        return
    draft = _draft_name(path)
    os.close(_create(draft, mode))
    try:
        with suppress(FileExistsError):
            os.link(draft, path)
    finally:
        draft.unlink()


def remove_drafts(directory: Path, older_than: float) -> None:
    """Clears what killed writers left behind."""
    for draft in directory.glob(f"{_DRAFT}*"):
        with suppress(OSError):
            if draft.lstat().st_mtime < older_than:
                draft.unlink()


def _sync_name(path: Path, descriptor: int) -> None:
    try:
        directory = os.open(path.parent, os.O_RDONLY)
    except PermissionError:  # the inbox, to those who only drop mail in it; a journal commits the name with the file
        os.fsync(descriptor)
        return
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def _draft_name(path: Path) -> Path:
    return path.with_name(_DRAFT + os.urandom(8).hex())


def _create(path: Path, mode: int) -> int:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    os.fchmod(descriptor, mode)  # whatever the umask
    return descriptor


def make_directory(path: Path, mode: int) -> None:
    if path.is_dir():
        return
    draft = _draft_name(path)
    draft.mkdir(stat.S_IRWXU)
    with suppress(PermissionError):
        os.chown(draft, -1, path.parent.stat().st_gid)  # which need not be its owner's first group
    draft.chmod(mode)
    try:
        draft.rename(path)
    except OSError:
        draft.rmdir()
        if not path.is_dir():
            raise
