"""The file in which the milter leaves entries for the verdict log, which only the engine writes to.

A line is a JSON list of a time and a row, or the number of entries that the milter had no room for. The log gets a row
unless it has that mail since that time, so a line may come twice, and may be about a mail that the engine did log.
"""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from spamicity.store.files import SHARED, create_if_missing
from spamicity.store.owner import as_owner
from spamicity.store.verdicts.rows import to_row
from spamicity.store.verdicts.schema import Row
from spamicity.store.verdicts.shared import checked_entry

WAITING, TAKEN = "verdicts.waiting", "verdicts.taken"
MAX_BYTES = 256 << 20  # about a million entries
_LINES_AT_ONCE = 2000


class Handed(NamedTuple):
    since: float
    row: Row


def line_of(handed: Handed | int) -> bytes:
    return json.dumps(handed).encode() + b"\n"


def read_lines(lines: Iterable[bytes]) -> tuple[list[Handed], int]:
    """The entries, and how many were lost on the way."""
    found, lost = [], 0
    for line in filter(bytes.strip, lines):
        try:
            if type(given := json.loads(line)) is int:
                lost += max(given, 0)
            else:
                _, entry, recipient_count, _ = checked_entry([0, *given[1]])
                found.append(Handed(float(given[0]), to_row(entry, min(recipient_count, 1 << 30))))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            lost += 1
    return found, lost


def leave(state_dir: Path, lines: bytes) -> None:
    """Raises OSError, and then leaves none of them."""
    with as_owner(state_dir), _locked(state_dir / WAITING) as descriptor:
        if (size := os.fstat(descriptor).st_size) > MAX_BYTES:
            raise OSError(f"{state_dir / WAITING} has reached {MAX_BYTES >> 20} MB")
        if os.write(descriptor, b"\n" + lines) <= len(lines):  # a killed writer may have left half a line
            os.ftruncate(descriptor, size)
            raise OSError("the disk is full")


def take(state_dir: Path) -> Iterator[list[bytes]]:
    """For the engine, as the state's owner. The lines go once the caller has asked beyond the last of them."""
    waiting, taken = state_dir / WAITING, state_dir / TAKEN
    if not taken.exists():
        if not waiting.exists():
            return
        with _locked(waiting):
            waiting.rename(taken)
    with taken.open("rb") as file:
        while lines := list(islice(file, _LINES_AT_ONCE)):
            yield lines
    taken.unlink()


def count_waiting(state_dir: Path) -> int:
    count = 0
    for name in (TAKEN, WAITING):
        with suppress(OSError), as_owner(state_dir), (state_dir / name).open("rb") as file:
            count += sum(line.startswith(b"[") for line in file)
    return count


@contextmanager
def _locked(path: Path) -> Iterator[int]:
    """Open for appending. The engine may have taken the file by the time that its lock is free."""
    while True:
        create_if_missing(path, SHARED)
        with suppress(FileNotFoundError):
            descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW)
            try:
                fcntl.lockf(descriptor, fcntl.LOCK_EX)
                if os.fstat(descriptor).st_ino == path.stat().st_ino:
                    yield descriptor
                    return
            finally:
                os.close(descriptor)
