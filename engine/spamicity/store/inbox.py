"""Where members of the filter's group, who cannot open the ledger, leave mail to be learned or forgotten.

A file is one message, named TIME-RANDOM.KIND. Others cannot list the inbox, so the random name keeps it private.
"""

import os
import re
import stat
import time
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import INBOX, draft_of

_NAME = re.compile(r"\d+-[0-9a-f]+\.(spam|ham|forget)")


def leave(state_dir: Path, kind: str, message: bytes) -> None:
    inbox = state_dir / INBOX
    if not os.access(inbox, os.W_OK):
        advice = f"join the group {state_dir.group()}, and see that the engine has been started once"
        raise SpamicityError(f"this user cannot write to {inbox}; {advice}")
    with draft_of(inbox / f"{time.time_ns()}-{os.urandom(16).hex()}.{kind}", 0o644, for_owner=False) as draft:
        draft.write_bytes(message)


def waiting(state_dir: Path) -> list[Path]:
    """Oldest first. A file's suffix is its kind."""
    try:
        names = os.listdir(state_dir / INBOX)
    except OSError:
        return []
    return [state_dir / INBOX / name for name in sorted(names) if _NAME.fullmatch(name)]


def read_left(path: Path, limit: int) -> bytes | None:
    """None for anything but a plain, readable file: a link could point at what its maker may not read."""
    try:
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            return file.read(limit) if stat.S_ISREG(os.fstat(file.fileno()).st_mode) else None
    except OSError:
        return None
