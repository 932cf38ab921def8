"""Copies of refused and quarantined mail. Only the state's owner can read them.

A copy is a file QUEUEID.TIME: one line of JSON with the envelope, then the message as the milter got it. The time is
in the name because a mail server soon reuses the queue id of a mail that it refused.
"""

import json
import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, draft_of, remove_drafts
from spamicity.store.private import in_private
from spamicity.store.releases import MAIL_NAME, OLD_NOTE, CopyState, Releases, copy_state

_FORMAT = 1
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

    def add(self, name: str, copy: Copy) -> int:
        """Returns the bytes that it takes on the disk."""
        fields = {"format": _FORMAT, **copy._asdict()}
        del fields["message"]
        line = json.dumps(fields).encode() + b"\n"
        with in_private(self._state_dir):
            self._folder.mkdir(0o700, exist_ok=True)
            with draft_of(self._folder / name, PRIVATE) as draft, draft.open("wb") as file:
                file.writelines((line, copy.message))
        return _on_disk(len(line) + len(copy.message))

    def names(self, wanted: str) -> list[str]:
        """Of the copies with this queue id or this name, oldest first."""
        return [name for name in self._names() if wanted.lower() in (name.lower(), name.lower().partition(".")[0])]

    def has(self, name: str) -> bool:
        with in_private(self._state_dir):
            return bool(MAIL_NAME.fullmatch(name)) and (self._folder / name).exists()

    def sizes(self) -> dict[str, int]:
        """The bytes that each copy takes on the disk, oldest first."""
        sizes = {}
        with in_private(self._state_dir):
            for name in self._names():
                with suppress(FileNotFoundError):
                    sizes[name] = _on_disk((self._folder / name).lstat().st_size)
        return sizes

    def read(self, name: str) -> Copy:
        path = self._folder / name
        with in_private(self._state_dir), path.open("rb") as file:
            line, message = file.readline(), file.read()
        try:
            fields = json.loads(line)
            if fields.pop("format") == _FORMAT:
                return Copy(**fields, message=message)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise SpamicityError(f"{path} is damaged or from a newer release; the message starts at its second line")

    def state_of(self, name: str, recipients: Sequence[str] = (), count: int = 0) -> CopyState:
        if MAIL_NAME.fullmatch(name):
            with suppress(SpamicityError), in_private(self._state_dir):
                if not self.has(name):
                    return CopyState("gone")
                return copy_state(name, Releases(self._state_dir).attempts(name), recipients, count)
        return CopyState("")

    def remove(self, name: str) -> None:
        with in_private(self._state_dir):
            for suffix in (OLD_NOTE, ""):
                (self._folder / f"{name}{suffix}").unlink(missing_ok=True)

    def tidy(self) -> None:
        """Clears what a killed writer left."""
        with in_private(self._state_dir):
            remove_drafts(self._folder, time.time() - _DRAFT_SECONDS)

    def _names(self) -> list[str]:
        with in_private(self._state_dir):
            try:
                return sorted(filter(MAIL_NAME.fullmatch, os.listdir(self._folder)), key=time_of)
            except FileNotFoundError:
                return []


def _on_disk(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK
