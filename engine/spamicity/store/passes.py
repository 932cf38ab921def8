"""The passes of released mail. Each is a file passes/SECRET, which says in hashes what mail it is for."""

import fcntl
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, write_atomically
from spamicity.store.private import in_private

PASS_FIELD = b"X-Spamicity-Released: "
PASS_LENGTH = 32
PASS_SECONDS = 600  # a second scan, after a content filter or at delivery, comes well within this

_SECRET = re.compile(f"[0-9a-f]{{{PASS_LENGTH}}}")


class Pass(NamedTuple):
    terms: Any
    in_transit: bool  # its release still waits for the mail server's answer


class Passes:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._folder = state_dir, state_dir / "passes"

    @contextmanager
    def issued(self, terms: object) -> Iterator[str]:
        """Gives the secret. The pass is in transit until the block ends, or this process does."""
        secret = os.urandom(PASS_LENGTH // 2).hex()
        with in_private(self._state_dir):
            self._folder.mkdir(0o700, exist_ok=True)
            write_atomically(self._folder / secret, json.dumps(terms).encode(), PRIVATE)
            file = (self._folder / secret).open("r+b")
            fcntl.flock(file, fcntl.LOCK_EX)
        with file:
            yield secret

    def adopt(self, secret: str, terms: object, age: float) -> None:
        """Another host's. It is never in transit here, where the mail may come after a recipient has read it."""
        if not _SECRET.fullmatch(secret):
            raise ValueError("its secret is not valid")
        with in_private(self._state_dir):
            if not (path := self._folder / secret).exists():
                self._folder.mkdir(0o700, exist_ok=True)
                write_atomically(path, json.dumps(terms).encode(), PRIVATE)
                os.utime(path, (time.time() - age,) * 2)

    def find(self, secret: str) -> Pass | None:
        """None if there is no such pass, or it has expired."""
        if not _SECRET.fullmatch(secret):
            return None
        path = self._folder / secret
        with suppress(SpamicityError, ValueError), in_private(self._state_dir), path.open("rb") as file:
            if not _has_expired(path):
                return Pass(json.load(file), _is_locked(file.fileno()))
        return None

    def tidy(self) -> None:
        with in_private(self._state_dir):
            for path in self._folder.glob("*"):
                with suppress(FileNotFoundError):
                    if _has_expired(path):
                        path.unlink()


def _has_expired(path: Path) -> bool:
    return abs(time.time() - path.lstat().st_mtime) >= PASS_SECONDS


def _is_locked(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False
