"""Notes to whom each mail has been released, so that nobody gets it twice.

Before a release sends, it writes its recipients to releases/NAME/ATTEMPT.claim. It renames that to ATTEMPT.sent when
the mail server takes the mail, and to an empty ATTEMPT.withdrawn when the server refuses; neither needs room on the
disk. A claim that is left behind means that the outcome is unknown. ATTEMPT-STATE.told is what the site's database
knew and this host did not, as after a restore.
"""

import fcntl
import json
import os
import re
import shutil
import struct
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.smtp_addresses import comparable
from spamicity.store.files import PRIVATE, remove_drafts, write_atomically
from spamicity.store.private import in_private

OLD_NOTE = ".released"  # after a copy's name in kept/: the one list of recipients that earlier versions wrote
NOTE_SECONDS = 30 * 86400  # after the copy has gone; the original may still be on hold

MAIL_NAME = re.compile(r"([0-9A-Za-z]{1,64})\.([0-9]{1,20})")
ATTEMPT, MARK = re.compile("[0-9a-f]{16}"), re.compile("[0-9a-f]{32}")

_CLAIM, _WITHDRAWN, _SENT, _TOLD = ".claim", ".withdrawn", ".sent", ".told"
_TOLD_NAME = re.compile(rf"{ATTEMPT.pattern}-[012]\{_TOLD}")
_DRAFT_SECONDS = 3600
_FLOCK = struct.Struct("hhqqi4x")  # Linux's struct flock: type, whence, start, length, pid


class BeingReleased(SpamicityError):
    """Another release has the mail in hand."""


class State(IntEnum):
    """Where two notes of one attempt differ, the higher holds."""

    CLAIMED = 0
    WITHDRAWN = 1
    SENT = 2


class Attempt(NamedTuple):
    """As the site's database has it, without addresses."""

    name: str
    id: str
    state: State
    marks: list[str]  # of its recipients


class History(NamedTuple):
    served: list[str]
    unknown: list[str]  # claimed, and not known to be served
    queue_ids: list[str]  # under which the mail server took the mail, where it said so
    witnessed: list[str]  # served by this host's own notes, and not merely on the database's word
    attempts: list[str]  # their ids


def recipient_mark(name: str, address: str) -> str:
    return blake2b(f"{name} {comparable(address)}".encode(), digest_size=16, person=b"released").hexdigest()


class CopyState(NamedTuple):
    state: str  # kept, partly, released, unknown or gone. Empty if there was no copy, or that cannot be told.
    recipients: Mapping[str, str] = {}  # kept, released or unknown for each, unless the copy is gone


def copy_state(name: str, attempts: Sequence[Attempt], recipients: Sequence[str], count: int) -> CopyState:
    """Of a copy that is still kept. It has `count` recipients, of whom the log may name fewer."""
    served, unknown = _served_and_unknown(attempts)
    states = dict.fromkeys(served, "released") | dict.fromkeys(unknown, "unknown")
    each = {address: states.get(recipient_mark(name, address), "kept") for address in recipients}
    is_whole = "kept" not in each.values() and (count <= len(recipients) or len(served) >= count)
    return CopyState("unknown" if unknown else "kept" if not served else "released" if is_whole else "partly", each)


class Releases:
    """A mail goes by a name of the form QUEUEID.TIME, as its copy does."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._folder, self._copies = state_dir, state_dir / "releases", state_dir / "kept"

    @contextmanager
    def lock(self, name: str, wait: bool = False) -> Iterator[None]:
        """Keeps other releases off every mail with this queue id. Each id has one byte of one file."""
        byte = zlib.crc32(name.partition(".")[0].lower().encode(errors="replace"))
        with in_private(self._state_dir):
            descriptor = os.open(self._state_dir / "release.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, PRIVATE)
        try:
            try:
                command = fcntl.F_OFD_SETLKW if wait else fcntl.F_OFD_SETLK
                fcntl.fcntl(descriptor, command, _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0))
            except BlockingIOError:
                raise BeingReleased(f"{name} is being released right now, by another command or the page") from None
            yield
        finally:
            os.close(descriptor)

    def claim(self, name: str, recipients: Sequence[str]) -> Path:
        """On the disk when this returns. Follow it with `confirm` or `withdraw`, once the outcome is known."""
        with in_private(self._state_dir):
            claim = self._made(name) / f"{os.urandom(8).hex()}{_CLAIM}"
            _write(claim, recipients)
        return claim

    def confirm(self, claim: Path, queue_id: str) -> None:
        with in_private(self._state_dir):
            claim.rename(claim.with_name(f"{claim.stem}-{queue_id}{_SENT}"))

    def withdraw(self, claim: Path) -> None:
        with in_private(self._state_dir):
            os.truncate(claim.rename(claim.with_suffix(_WITHDRAWN)), 0)

    def history(self, name: str, candidates: Sequence[str] = ()) -> History:
        """A recipient of whom only the site's database has told is named if among the `candidates`."""
        notes = self._notes(name)
        own = {path: addresses for path, addresses in notes.items() if path.suffix != _TOLD}
        named = {recipient_mark(name, each): each for addresses in (candidates, *own.values()) for each in addresses}
        attempts = _merged(name, notes)
        served, unknown = ([named.get(mark, mark) for mark in marks] for marks in _served_and_unknown(attempts))
        queue_ids = list(filter(None, (path.stem.partition("-")[2] for path in own if path.suffix == _SENT)))
        witnessed = [each for path, addresses in own.items() if _state(path) is State.SENT for each in addresses]
        return History(served, unknown, queue_ids, witnessed, [attempt.id for attempt in attempts])

    def attempts(self, name: str) -> list[Attempt]:
        return _merged(name, self._notes(name))

    def has_own_notes(self, name: str) -> bool:
        return any(path.suffix != _TOLD for path in self._notes(name))

    def adopt(self, attempt: Attempt) -> None:
        """From the site's database."""
        with in_private(self._state_dir):
            _write(self._made(attempt.name) / f"{attempt.id}-{attempt.state:d}{_TOLD}", attempt.marks)

    def names(self) -> set[str]:
        with in_private(self._state_dir):
            old = [path.stem for path in self._copies.glob(f"*{OLD_NOTE}")]
            return set(filter(MAIL_NAME.fullmatch, [*_listed(self._folder), *old]))

    def without_copy(self, queue_id: str = "") -> list[str]:
        """The names of released mails whose copy has gone, or that never had one."""
        with in_private(self._state_dir):
            names = [name for name in _listed(self._folder) if not queue_id or name.startswith(f"{queue_id}.")]
            return [name for name in names if not (self._copies / name).exists()]

    def erase(self, is_theirs: Callable[[str, str], bool]) -> None:
        """`is_theirs` takes an address and the mail's name."""
        for name in self.names():
            with self.lock(name, wait=True):
                for path, addresses in self._notes(name).items():
                    others = [address for address in addresses if path.suffix == _TOLD or not is_theirs(address, name)]
                    if others != addresses:
                        with in_private(self._state_dir):
                            _write(path, others)

    def tidy(self, now: float) -> None:
        with in_private(self._state_dir):
            for name in _listed(self._folder):
                remove_drafts(self._folder / name, time.time() - _DRAFT_SECONDS)
                if (self._copies / name).exists():
                    os.utime(self._folder / name)  # so that its age counts from the copy's end
                elif (self._folder / name).lstat().st_mtime < now - NOTE_SECONDS:
                    shutil.rmtree(self._folder / name)

    def _made(self, name: str) -> Path:
        for folder in (self._folder, self._folder / name):
            folder.mkdir(0o700, exist_ok=True)
        return self._folder / name

    def _notes(self, name: str) -> dict[Path, list[str]]:
        notes, folder = {}, self._folder / name
        with in_private(self._state_dir):
            attempts = [folder / each for each in _listed(folder) if _is_note(each)]
            for path in (self._copies / f"{name}{OLD_NOTE}", *attempts):
                with suppress(FileNotFoundError):
                    notes[path] = [] if path.suffix == _WITHDRAWN else _read(path)
        return notes


def _is_note(file_name: str) -> bool:
    return file_name.endswith((_CLAIM, _WITHDRAWN, _SENT)) or bool(_TOLD_NAME.fullmatch(file_name))


def _state(path: Path) -> State:
    if path.suffix == _TOLD:
        return State(int(path.stem[-1]))
    return {_CLAIM: State.CLAIMED, _WITHDRAWN: State.WITHDRAWN}.get(path.suffix, State.SENT)


def _merged(name: str, notes: dict[Path, list[str]]) -> list[Attempt]:
    """Between equals, this host's own note holds."""
    attempts = {}
    for path in sorted(notes, key=lambda path: (_state(path), path.suffix != _TOLD)):
        attempt = "0" * 16 if path.suffix == OLD_NOTE else path.stem.partition("-")[0]
        marks = notes[path] if path.suffix == _TOLD else [recipient_mark(name, each) for each in notes[path]]
        attempts[attempt] = Attempt(name, attempt, _state(path), marks)
    return list(attempts.values())


def _served_and_unknown(attempts: Sequence[Attempt]) -> tuple[list[str], list[str]]:
    served, claimed = (
        dict.fromkeys(mark for attempt in attempts if attempt.state is state for mark in attempt.marks)
        for state in (State.SENT, State.CLAIMED)
    )
    return list(served), [mark for mark in claimed if mark not in served]


def _listed(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except FileNotFoundError:
        return []


def _read(path: Path) -> list[str]:
    with suppress(ValueError):
        addresses = json.loads(path.read_bytes())
        if isinstance(addresses, list) and all(isinstance(address, str) for address in addresses):
            return addresses
    raise SpamicityError(f"{path} is damaged, so it is not known who has had that mail; delete it to go on")


def _write(path: Path, addresses: Sequence[str]) -> None:
    write_atomically(path, json.dumps(addresses).encode(), PRIVATE)
