"""Takes a user's logins out of the notes, with their counts and blocks. Greylisting notes no user."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

from spamicity.store.traffic.file import NotesFile, open_table
from spamicity.store.traffic.logins import KINDS, login_in
from spamicity.store.traffic.table import MAX_NUMBER, Table
from spamicity.store.verdicts.erasing import login_erased_until

ErasedUntil = Callable[[str], float]  # from an address to a time


def erased_keys(kind: str, keys: Iterable[str], erased_until: ErasedUntil, offset: float = 0) -> dict[str, int]:
    """Those that name an erased user, each with the last `made` that is erased. `offset` leads to the site's clock."""
    times = ((key, login_erased_until(erased_until, login_in(kind, key))) for key in (keys if kind in KINDS else ()))
    return {key: int(min((until + offset) * 1000, MAX_NUMBER)) for key, until in times if until > -math.inf}


def erase_notes(state_dir: Path, erased_until: ErasedUntil) -> None:
    """The times are by this host's clock."""
    if NotesFile(state_dir, writing=False).exists():
        with open_table(state_dir, writing=True) as table:
            for kind in KINDS:
                _erase(table, kind, erased_until)
            table.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # or its log would still have them


def _erase(table: Table, kind: str, erased_until: ErasedUntil) -> None:
    query, last = "SELECT DISTINCT key FROM notes WHERE kind = ? AND key > ? ORDER BY key LIMIT 5000", ""
    while keys := [key for (key,) in table.connection.execute(query, (kind, last))]:
        last = keys[-1]
        for key, made in erased_keys(kind, keys, erased_until, table.clock_offset()).items():
            table.connection.execute("DELETE FROM notes WHERE kind = ? AND key = ? AND made <= ?", (kind, key, made))
