"""Takes one user's addresses out of the verdict log and the kept mail."""

import sqlite3
from collections.abc import Callable
from contextlib import closing

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail
from spamicity.store.owner import as_owner
from spamicity.store.verdicts.logfile import LogFile
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.schema import log_path

_ROWS = 5000  # a transaction, for which the engine's writer has to wait


def erase_recipient(settings: Settings, is_theirs: Callable[[str], bool]) -> int:
    """What had no other recipient is deleted. Returns how many entries and copies changed."""
    return _from_log(settings, is_theirs) + _from_copies(KeptMail(settings.state_dir), is_theirs)


def _from_log(settings: Settings, is_theirs: Callable[[str], bool]) -> int:
    path, changed, last_id = log_path(settings.state_dir), 0, 0
    statement = f"SELECT id, recipients FROM verdicts WHERE id > ? ORDER BY id LIMIT {_ROWS}"
    while rows := fetch(settings.state_dir, statement, (last_id,)):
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
                with as_owner(settings.state_dir), closing(LogFile(path)) as file:
                    file.leave_only(others)
            except sqlite3.Error as error:
                raise SpamicityError(f"{path}: cannot change the verdict log ({error})") from error
            changed += len(others)
    return changed


def _from_copies(kept: KeptMail, is_theirs: Callable[[str], bool]) -> int:
    changed = 0
    for name in kept.sizes():
        copy = kept.read(name)
        others = [address for address in copy.recipients if not is_theirs(address)]
        if len(others) < len(copy.recipients):
            changed += 1
            if not others:
                kept.remove(name)
                continue
            kept.add(name, copy._replace(recipients=others))
            if served := kept.released_to(name):
                kept.note_release(name, [address for address in served if not is_theirs(address)])
    return changed
