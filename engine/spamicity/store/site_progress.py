"""How each exchange with the site's database is getting on, for commands that have no way to the database."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.store.files import make_directory, write_atomically
from spamicity.store.owner import as_owner


class Progress(NamedTuple):
    contact: float = 0.0  # when its last step succeeded, in seconds since 1970
    problem: str = ""  # why the latest failed
    backlog: int = 0  # rows that this host has yet to send


def site_directory(state_dir: Path) -> Path:
    return state_dir / "site"


def make_site_directory(state_dir: Path) -> None:
    make_directory(site_directory(state_dir), 0o2750)


def write_progress(state_dir: Path, name: str, progress: Progress) -> None:
    if not progress.contact:  # the daemon has been restarted since
        progress = progress._replace(contact=read_progress(state_dir).get(name, progress).contact)
    with as_owner(state_dir):
        make_site_directory(state_dir)
        write_atomically(site_directory(state_dir) / f"{name}.progress", json.dumps(progress._asdict()).encode())


def remove_progress(state_dir: Path, name: str) -> None:
    with as_owner(state_dir):
        (site_directory(state_dir) / f"{name}.progress").unlink(missing_ok=True)


def read_progress(state_dir: Path) -> dict[str, Progress]:
    found = {}
    with as_owner(state_dir):
        for path in sorted(site_directory(state_dir).glob("*.progress")):
            with suppress(OSError, ValueError, TypeError):
                found[path.stem] = Progress(**json.loads(path.read_bytes()))
    return found
