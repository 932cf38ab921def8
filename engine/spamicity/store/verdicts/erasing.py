"""Takes addresses out of the verdict log."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.owner import as_owner
from spamicity.store.verdicts.logfile import LogFile
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.schema import log_path

_ROWS = 5000  # a transaction, for which the engine's writer has to wait


def erase_from_log(state_dir: Path, is_theirs: Callable[[str], bool]) -> int:
    """An entry with no other recipient is deleted. Returns how many changed."""
    path, changed, last_id = log_path(state_dir), 0, 0
    statement = f"SELECT id, recipients FROM verdicts WHERE id > ? ORDER BY id LIMIT {_ROWS}"
    while rows := fetch(state_dir, statement, (last_id,)):
        last_id = rows[-1][0]
        lists = {entry_id: recipients.splitlines() for entry_id, recipients in rows}
        theirs = set(filter(is_theirs, {address for each in lists.values() for address in each}))
        others = {
            entry_id: [address for address in each if address not in theirs]
            for entry_id, each in lists.items()
            if not theirs.isdisjoint(each)
        }
        if others:
            try:
                with as_owner(state_dir), closing(LogFile(path)) as file:
                    file.leave_only(others)
            except sqlite3.Error as error:
                raise SpamicityError(f"{path}: cannot change the verdict log ({error})") from error
            changed += len(others)
    return changed
