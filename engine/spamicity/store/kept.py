"""Copies of refused and quarantined mail, and the passes of released mail. Only the state's owner can read them.

A copy is a file QUEUEID.TIME: one line of JSON with the envelope, then the message as the milter got it. The time is
in the name because a mail server soon reuses the queue id of a mail that it refused.
"""

import json
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, draft_of, remove_drafts, write_atomically
from spamicity.store.owner import as_owner

PASS_FIELD = b"X-Spamicity-Released: "
PASS_LENGTH = 32
PASS_SECONDS = 600  # a content filter's second scan comes well within this

_FORMAT = 1
_NAME = re.compile(r"([0-9A-Za-z]{1,64})\.(\d{1,20})")
_PASS = re.compile(f"[0-9a-f]{{{PASS_LENGTH}}}")
_RELEASED = ".released"
_BLOCK = 4096  # a file takes whole blocks of the disk
_DRAFT_SECONDS = 3600


class Copy(NamedTuple):
    action: str  # reject or quarantine
    client: str
    sender: str
    recipients: Sequence[str]
    whole: bool  # the engine gets only the start and the end of a very large mail
    message: bytes


def name_for(queue_id: str) -> str:
    plain = re.sub("[^0-9A-Za-z]", "", queue_id)[:64] or "NOQUEUE"
    return f"{plain}.{time.time_ns() // 1000}"


def time_of(name: str) -> float:
    return int(name.rpartition(".")[2]) / 1e6


class KeptMail:
    """Root uses it as the state's owner."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._folder = state_dir / "kept"
        self._passes = state_dir / "passes"

    def add(self, name: str, copy: Copy) -> int:
        """Returns the bytes that it takes on the disk."""
        fields = {"format": _FORMAT, **copy._asdict()}
        del fields["message"]
        line = json.dumps(fields).encode() + b"\n"
        with self._acting():
            self._folder.mkdir(0o700, exist_ok=True)
            with draft_of(self._folder / name, PRIVATE) as draft, draft.open("wb") as file:
                file.writelines((line, copy.message))
        return _on_disk(len(line) + len(copy.message))

    def names(self, wanted: str) -> list[str]:
        """Of the copies with this queue id or this name, oldest first."""
        return [name for name in self._names() if wanted.lower() in (name.lower(), name.lower().partition(".")[0])]

    def sizes(self) -> dict[str, int]:
        """The bytes that each copy takes on the disk, oldest first."""
        sizes = {}
        with self._acting():
            for name in self._names():
                with suppress(FileNotFoundError):
                    sizes[name] = _on_disk((self._folder / name).lstat().st_size)
        return sizes

    def read(self, name: str) -> Copy:
        path = self._folder / name
        with self._acting(), path.open("rb") as file:
            line, message = file.readline(), file.read()
        try:
            fields = json.loads(line)
            if fields.pop("format") == _FORMAT:
                return Copy(**fields, message=message)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise SpamicityError(f"{path} is damaged or from a newer release; the message starts at its second line")

    def state_of(self, name: str) -> str:
        """kept, released or gone. Empty if this is no copy's name, or this user may not look."""
        if _NAME.fullmatch(name):
            with suppress(SpamicityError), self._acting():
                if not (self._folder / name).exists():
                    return "gone"
                return "released" if (self._folder / f"{name}{_RELEASED}").exists() else "kept"
        return ""

    def released_to(self, name: str) -> list[str]:
        with self._acting():
            try:
                return list(json.loads((self._folder / f"{name}{_RELEASED}").read_bytes()))
            except FileNotFoundError:
                return []

    def note_release(self, name: str, recipients: Sequence[str]) -> None:
        """`recipients` are all who have had the mail."""
        with self._acting():
            write_atomically(self._folder / f"{name}{_RELEASED}", json.dumps(recipients).encode(), PRIVATE)

    def remove(self, name: str) -> None:
        with self._acting():
            for suffix in (_RELEASED, ""):
                (self._folder / f"{name}{suffix}").unlink(missing_ok=True)

    def tidy(self) -> None:
        """Clears old passes, and what a killed writer left."""
        with self._acting():
            remove_drafts(self._folder, time.time() - _DRAFT_SECONDS)
            for path in self._passes.glob("*"):
                if not self.honours(path.name):
                    path.unlink(missing_ok=True)

    def new_pass(self) -> str:
        """For a while, the engine accepts a mail that has it after PASS_FIELD."""
        secret = os.urandom(PASS_LENGTH // 2).hex()
        with self._acting():
            self._passes.mkdir(0o700, exist_ok=True)
            (self._passes / secret).touch(PRIVATE)
        return secret

    def honours(self, secret: str) -> bool:
        if _PASS.fullmatch(secret):
            with suppress(SpamicityError), self._acting():
                return abs(time.time() - (self._passes / secret).lstat().st_mtime) < PASS_SECONDS
        return False

    def _names(self) -> list[str]:
        with self._acting():
            try:
                return sorted(filter(_NAME.fullmatch, os.listdir(self._folder)), key=time_of)
            except FileNotFoundError:
                return []

    @contextmanager
    def _acting(self) -> Iterator[None]:
        try:
            with as_owner(self._state_dir):
                yield
        except OSError as error:
            advice = "; only root and the filter's user can" if isinstance(error, PermissionError) else ""
            raise SpamicityError(f"cannot use {error.filename or self._folder}: {error.strerror}{advice}") from error


def _on_disk(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK
