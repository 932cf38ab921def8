"""Opens files in folders that their users can change at any moment, while root reads them.

A path is checked once, when it is found, and then holds no link. Opening it goes down from the root by descriptors and
follows none, so a file or folder that was swapped for a link, a FIFO or a device since is an error and nothing worse.
"""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from spamicity.mailboxes.files import Remark
from spamicity.printable import printable

_MOST_HOLES = 64 << 20  # bytes. A file system that compresses may leave small holes in real mail
_SWAPPED = (errno.ENOENT, errno.ELOOP, errno.ENOTDIR, errno.ENXIO, errno.ENAMETOOLONG)


class Skipped(OSError):
    """A user's own doing, which is no failure of the run."""

    def __init__(self, reason: str) -> None:
        super().__init__(0, reason)


@contextmanager
def opened_directory(real_path: str) -> Iterator[int]:
    descriptor = os.open("/", os.O_PATH)
    try:
        for name in filter(None, real_path.split("/")):
            descriptor, above = _open(name, os.O_PATH | os.O_DIRECTORY, descriptor), descriptor
            os.close(above)
        descriptor, above = _open(".", os.O_RDONLY | os.O_DIRECTORY, descriptor), descriptor
        os.close(above)
        yield descriptor
    finally:
        os.close(descriptor)


def open_file(name: str, directory: int) -> tuple[BinaryIO, os.stat_result]:
    """Only a plain file, and none that would take hours to read for the little that it holds."""
    descriptor = _open(name, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY, directory)
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode):
            raise Skipped("it is no longer a plain file")
        if status.st_size - 512 * status.st_blocks > _MOST_HOLES:
            if os.lseek(descriptor, 0, os.SEEK_HOLE) < status.st_size:
                raise Skipped(f"it is a sparse file of {status.st_size / 1e9:,.1f} GB, not mail")
            os.lseek(descriptor, 0, os.SEEK_SET)
    except OSError:
        os.close(descriptor)
        raise
    return open(descriptor, "rb", buffering=0), status


def open_path(real_path: str) -> tuple[BinaryIO, os.stat_result]:
    with opened_directory(os.path.dirname(real_path)) as directory:
        return open_file(os.path.basename(real_path), directory)


def problem_with(path: str, error: OSError) -> str:
    if isinstance(error, Skipped):
        return Remark(f"{printable(path)}: left out: {error.strerror}")
    return f"{printable(path)}: cannot be read: {error.strerror}"


def _open(name: str, flags: int, directory: int) -> int:
    try:
        return os.open(name, flags | os.O_NOFOLLOW, dir_fd=directory)
    except OSError as error:
        if error.errno in _SWAPPED:
            raise Skipped("it was moved or replaced during the run") from error
        raise
