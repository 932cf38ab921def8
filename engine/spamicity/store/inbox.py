"""Where members of the filter's group, who cannot open the ledger, leave mail to be learned or forgotten.

A file is one message, named TIME-RANDOM[.bulk][+USER].KIND, where bulk marks mail from a folder, and a / in USER is
written as a tab. Others cannot list the inbox, so the random name keeps it private. The engine leaves the traps'
mail here too, as TIME-RANDOM+ORIGIN.trap.
"""

import logging
import os
import re
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import NotMail, SpamicityError
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.printable import printable
from spamicity.store.files import INBOX, draft_of, remove_drafts
from spamicity.store.owner import as_owner

log = logging.getLogger(__name__)

_NAME = re.compile(r"\d+-[0-9a-f-]+(?P<bulk>\.bulk)?(?:\+(?P<user>.*))?\.(?P<kind>spam|ham|forget|undo)")
_TRAPPED = re.compile(r"\d+-[0-9a-f]+\+(?P<origin>.*)\.trap")
_MOST_ORIGIN_BYTES = 160  # so that the name fits


class Left(NamedTuple):
    path: Path
    kind: str
    in_bulk: bool
    user: str


def leave(state_dir: Path, kind: str, message: bytes, in_bulk: bool = False, user: str = "") -> None:
    inbox = state_dir / INBOX
    if not os.access(inbox, os.W_OK):
        advice = f"join the group {state_dir.group()}, and see that the engine has been started once"
        raise SpamicityError(f"this user cannot write to {inbox}; {advice}")
    by = "+" + user.replace("/", "\t") if user else ""
    name = f"{time.time_ns()}-{os.urandom(16).hex()}{'.bulk' * in_bulk}{by}.{kind}"
    with draft_of(inbox / name, 0o644) as draft:
        draft.write_bytes(message)


def leave_trapped(state_dir: Path, message: bytes, origin: str) -> None:
    leave(state_dir, "trap", message, user=printable(origin).encode()[:_MOST_ORIGIN_BYTES].decode(errors="ignore"))


def waiting(state_dir: Path) -> list[Path]:
    """The reports, oldest first."""
    return _named(state_dir, _NAME)


def trapped(state_dir: Path) -> list[Path]:
    """Oldest first."""
    return _named(state_dir, _TRAPPED)


def sizes_of_trapped(state_dir: Path) -> Iterator[int]:
    for path in trapped(state_dir):
        with suppress(OSError):
            yield path.lstat().st_size


def origin_of_trapped(path: Path) -> str:
    name = _TRAPPED.fullmatch(path.name)
    assert name
    return name["origin"].replace("\t", "/")


def _named(state_dir: Path, pattern: re.Pattern[str]) -> list[Path]:
    try:
        with as_owner(state_dir):
            names = os.listdir(state_dir / INBOX)
    except OSError:
        return []
    return [state_dir / INBOX / name for name in sorted(names) if pattern.fullmatch(name)]


def described(path: Path) -> Left:
    name = _NAME.fullmatch(path.name)
    assert name
    return Left(path, name["kind"], bool(name["bulk"]), (name["user"] or "").replace("\t", "/"))


def read_left(path: Path) -> bytes:
    """Only a plain file: a link could point at what its maker may not read."""
    with as_owner(path.parents[1]):
        if not stat.S_ISREG(path.lstat().st_mode):
            raise NotMail("it is not a plain file")
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            return file.read(4 * MAX_MESSAGE_BYTES)


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with as_owner(path.parents[1]), suppress(OSError):
            path.unlink()


def put_aside(path: Path, cause: str) -> None:
    """Under a name that no one takes for a report."""
    aside = path.with_name(f"unlearned-{time.time_ns()}{path.suffix}")
    with as_owner(path.parents[1]), suppress(OSError):
        path.rename(aside)
    log.warning("cannot learn %s from the inbox (%s); it is now %s", printable(path.name), printable(cause), aside)


def tidy(state_dir: Path) -> None:
    with as_owner(state_dir):
        remove_drafts(state_dir / INBOX, older_than=time.time() - 3600)
