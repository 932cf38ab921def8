"""Takes addresses and logins out of the verdict log."""

import math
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


def login_erased_until(erased_until: Callable[[str], float], login: str) -> float:
    """`local:ann` is ann's too."""
    return max(erased_until(login), erased_until(login.removeprefix("local:"))) if login else -math.inf


def erase_from_log(state_dir: Path, erased_until: Callable[[str], float]) -> int:
    """Takes each address out of the entries up to its time, and counts the changed.

    An entry with no other recipient goes. So does one that the user's login sent, since all of it is about her.
    """
    path, changed, last_id = log_path(state_dir), 0, 0
    statement = f"SELECT id, time, recipients, login FROM verdicts WHERE id > ? ORDER BY id LIMIT {_ROWS}"
    while rows := fetch(state_dir, statement, (last_id,)):
        last_id = rows[-1][0]
        lists = [(entry_id, logged_at, recipients.splitlines()) for entry_id, logged_at, recipients, _ in rows]
        until = {address: erased_until(address) for address in {address for *_, each in lists for address in each}}
        others = {
            entry_id: [address for address in each if logged_at > until[address]]
            for entry_id, logged_at, each in lists
            if any(logged_at <= until[address] for address in each)
        }
        logins = {login: login_erased_until(erased_until, login) for login in {login for *_, login in rows}}
        sent = [entry_id for entry_id, logged_at, _, login in rows if logged_at <= logins[login]]
        if others or sent:
            try:
                with as_owner(state_dir), closing(LogFile(path)) as file:
                    file.leave_only(others)
                    file.delete(sent)
            except sqlite3.Error as error:
                raise SpamicityError(f"{path}: cannot change the verdict log ({error})") from error
            changed += len({*others, *sent})
    return changed
