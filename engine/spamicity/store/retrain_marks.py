"""A locked file for each running retrain, by which `spamicity site` knows whether to keep its place in the queue."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.owner import as_owner
from spamicity.store.site_progress import make_site_directory, site_directory


@contextmanager
def marked_as_running(state_dir: Path) -> Iterator[str]:
    """Gives a new token. The lock goes with the process, however that ends."""
    token = os.urandom(16).hex()
    with as_owner(state_dir):
        make_site_directory(state_dir)
        with draft_of(_path(state_dir, token), PRIVATE) as draft:
            mark = draft.open("rb")
            fcntl.flock(mark, fcntl.LOCK_EX)
    try:
        with mark:
            yield token
    finally:
        remove_mark(state_dir, token)


def marks(state_dir: Path) -> dict[str, bool]:
    """For each token, whether its retrain still runs."""
    found = {}
    with as_owner(state_dir):
        for path in site_directory(state_dir).glob("*.retrain"):
            with suppress(FileNotFoundError), path.open("rb") as mark:
                try:
                    fcntl.flock(mark, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    found[path.stem] = False
                except BlockingIOError:
                    found[path.stem] = True
    return found


def remove_mark(state_dir: Path, token: str) -> None:
    with as_owner(state_dir):
        _path(state_dir, token).unlink(missing_ok=True)


def _path(state_dir: Path, token: str) -> Path:
    return site_directory(state_dir) / f"{token}.retrain"
