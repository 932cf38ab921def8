"""How the latest nightly retrain ended. Nobody watches it, so `health` has to tell."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import write_atomically
from spamicity.store.locks import is_locked, locked
from spamicity.store.owner import as_owner

_FILE, _RUNNING = "retrain.json", "nightly"
_KILLED = "was cut off, perhaps for want of memory"


class Mishap(NamedTuple):
    time: float
    text: str  # as in "the retrain ..."


@contextmanager
def noting_outcome(state_dir: Path, is_nightly: bool) -> Iterator[list[str]]:
    """Gives a list for what went wrong without an exception. Any retrain that goes well clears the note."""
    mishaps: list[str] = []
    if not is_nightly:
        yield mishaps
        if not mishaps:
            _note(state_dir, "")
        return
    with locked(state_dir, _RUNNING, shared=True):
        _note(state_dir, _KILLED)
        try:
            yield mishaps
        except Exception as error:
            _note(state_dir, f"failed: {error if isinstance(error, SpamicityError | OSError) else repr(error)}")
            raise
        _note(state_dir, mishaps[0] if mishaps else "")


def last_mishap(state_dir: Path) -> Mishap | None:
    with suppress(FileNotFoundError, ValueError, TypeError), as_owner(state_dir):
        when, text = json.loads((state_dir / _FILE).read_bytes())
        if not (text == _KILLED and is_locked(state_dir, _RUNNING)):
            return Mishap(float(when), str(text))
    return None


def _note(state_dir: Path, text: str) -> None:
    with suppress(SpamicityError, OSError), as_owner(state_dir):  # `health` sees a full disk by itself
        if text:
            write_atomically(state_dir / _FILE, json.dumps([time.time(), text]).encode())
        else:
            (state_dir / _FILE).unlink(missing_ok=True)
