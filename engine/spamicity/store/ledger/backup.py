"""Copies the ledger out and back in, while the filter runs."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.ledger.connection import IN_USE, clear_errors, ledger_path, open_ledger
from spamicity.store.ledger.schema import check_version, migrate
from spamicity.store.locks import locked
from spamicity.store.owner import as_owner

_NUMBERED = ("statement", "list_change")
_LAST_IDS = (
    "SELECT max(id) FROM mail",
    "SELECT max(value) FROM note WHERE name = 'last mail'",
    *(f"SELECT max(seq) FROM sqlite_sequence WHERE name = '{table}'" for table in _NUMBERED),
)


def back_up(state_dir: Path, target: Path) -> None:
    if target.resolve() == ledger_path(state_dir).resolve():
        raise SpamicityError(f"{target} is the ledger itself; name another file")
    with (
        open_ledger(ledger_path(state_dir)) as ledger,
        as_owner(state_dir, only_for=target),
        draft_of(target, PRIVATE) as draft,
    ):
        _copy(ledger.database, draft, "DELETE")


def restore(state_dir: Path, backup: Path, on_wait: Callable[[], None]) -> Path | None:
    """Returns where the replaced ledger now lies. The caller holds the "retrain" lock."""
    if not backup.is_file():
        raise SpamicityError(f"{backup} is not a file")
    path = ledger_path(state_dir)
    replaced = path.with_name(f"ledger-replaced-{time.time_ns()}.db") if path.exists() else None
    with (
        locked(state_dir, IN_USE, on_wait),
        as_owner(state_dir, only_for=backup),
        clear_errors(backup),
        closing(sqlite3.connect(f"{backup.absolute().as_uri()}?mode=ro", uri=True)) as source,
    ):
        if check_version(source, backup) == 0:
            raise SpamicityError(f"{backup} is empty, not a ledger")
        if (finding := source.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(finding)
        source.execute("BEGIN").execute("SELECT count(*) FROM mail")  # opens all that the copy needs, as the caller
        with as_owner(state_dir), draft_of(path, PRIVATE) as draft:
            _copy(source, draft, "WAL")
            carry_on_from(path, draft)
            for suffix in ("-shm", "-wal", ""):
                if replaced and Path(f"{path}{suffix}").exists():
                    Path(f"{path}{suffix}").rename(f"{replaced}{suffix}")
    return replaced


def _copy(source: sqlite3.Connection, target: Path, journal_mode: str) -> None:
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        copy.execute(f"PRAGMA journal_mode = {journal_mode}")


def carry_on_from(replaced: Path, restored: Path) -> None:
    """Ids that were given out after the backup are not given out again, if the replaced ledger can still tell."""
    last = dict.fromkeys(_LAST_IDS, 0)
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{replaced.absolute().as_uri()}?mode=rw", uri=True)) as old:
        for query in _LAST_IDS:
            last[query] = old.execute(query).fetchone()[0] or 0
    highest_mail, last_mail, *last_rows = last.values()
    with closing(sqlite3.connect(restored, isolation_level=None)) as new:
        new.execute("PRAGMA foreign_keys = ON")
        new.execute("BEGIN")
        migrate(new, restored)
        new.execute("UPDATE note SET value = max(value, ?, ?) WHERE name = 'last mail'", (highest_mail, last_mail))
        own = dict(new.execute("SELECT name, seq FROM sqlite_sequence"))
        new.execute("DELETE FROM sqlite_sequence")
        for table, last_row in zip(_NUMBERED, last_rows, strict=True):
            new.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", (table, max(last_row, own.get(table, 0))))
        new.execute("COMMIT")
