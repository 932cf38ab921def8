"""Each user's reports and taste as the mail path reads them: a file in state_dir/users, derived from the ledger.

It has a row for each statement, the latest first. It is read anew for each mail, so a report counts at once, and the
engine's memory does not grow with the number of users.
"""

import os
import shutil
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import cython  # noqa: F401 (compiles this module: read_rows runs for every mail)

from spamicity.model.sketch import SKETCH_BYTES
from spamicity.store.files import PRIVATE, make_directory, remove_drafts, write_atomically
from spamicity.store.owner import as_owner

ROW = struct.Struct(f"<{SKETCH_BYTES}s?Bd")
MOST_BYTES = 1 << 16  # more than a user's reports take

# A row's flags.
MISJUDGED = 1  # the model had it wrong, so it nudges other mail
BY_CONTENT = 2  # its address has sent good mail too, so it holds only for close copies
WHOLE_LIST = 4  # it holds for a mailing list, whose key is in the place of the sender


class Row(NamedTuple):
    sketch: bytes
    spam: bool
    flags: int
    said_at: float


def users_directory(state_dir: Path) -> Path:
    """It exists only while some user has a report."""
    return state_dir / "users"


def read_rows(directory: str, user: str) -> bytes:
    """Empty for a user without reports, and for a file that cannot be read: the mail is then judged as anyone's."""
    try:
        descriptor = os.open(f"{directory}/{file_name(user)}", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            return os.read(descriptor, MOST_BYTES)
        finally:
            os.close(descriptor)
    except OSError:
        return b""


def write_rows(state_dir: Path, user: str, rows: Iterable[Row]) -> None:
    directory, content = users_directory(state_dir), b"".join(ROW.pack(*row) for row in rows)
    with as_owner(state_dir):
        if content and read_rows(str(directory), user) == content:
            return
        if content:
            make_directory(directory, 0o700)
            write_atomically(directory / file_name(user), content, PRIVATE)
        else:
            (directory / file_name(user)).unlink(missing_ok=True)
            remove_drafts(directory, older_than=time.time())
            with suppress(OSError):
                directory.rmdir()


def remove_all(state_dir: Path) -> None:
    with as_owner(state_dir), suppress(FileNotFoundError):
        shutil.rmtree(users_directory(state_dir))


def file_name(user: str) -> str:
    return blake2b(user.encode(errors="surrogatepass"), digest_size=16).hexdigest()
