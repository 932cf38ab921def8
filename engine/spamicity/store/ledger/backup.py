"""Copies the ledger out and back in, while the filter runs."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.ledger.connection import clear_errors, ledger_path, open_ledger
from spamicity.store.ledger.schema import check_version
from spamicity.store.owner import as_owner


def back_up(state_dir: Path, target: Path) -> None:
    if target.resolve() == ledger_path(state_dir).resolve():
        raise SpamicityError(f"{target} is the ledger itself; name another file")
    with (
        open_ledger(ledger_path(state_dir)) as ledger,
        as_owner(state_dir, only_for=target),
        draft_of(target, PRIVATE) as draft,
    ):
        _copy(ledger.database, draft, "DELETE")


def restore(state_dir: Path, backup: Path) -> Path | None:
    """Returns where the replaced ledger now lies. The caller holds the "retrain" and "models" locks."""
    if not backup.is_file():
        raise SpamicityError(f"{backup} is not a file")
    path = ledger_path(state_dir)
    replaced = path.with_name(f"ledger-replaced-{time.time_ns()}.db") if path.exists() else None
    with (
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
            for suffix in ("-shm", "-wal", ""):
                if replaced and Path(f"{path}{suffix}").exists():
                    Path(f"{path}{suffix}").rename(f"{replaced}{suffix}")
    return replaced


def _copy(source: sqlite3.Connection, target: Path, journal_mode: str) -> None:
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        copy.execute(f"PRAGMA journal_mode = {journal_mode}")
