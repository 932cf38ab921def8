"""What the verdict log shows of mail that a fault left without a verdict."""

from pathlib import Path
from typing import NamedTuple

from spamicity.store.verdicts.reader import fetch

_RECENT = "main.verdicts INDEXED BY by_time WHERE time >= ? AND origin = 'milter'"
_BY_FAULT = "verdict = 'none' AND (rule LIKE '%error: %' OR rule LIKE 'no room%')"


class Faults(NamedTuple):
    mails: int = 0
    unscored: int = 0
    cause: str = ""  # the latest
    goes_on: bool = False  # no later mail was scored


def recent_faults(state_dir: Path, since: float) -> Faults:
    counts = f"count(*), total({_BY_FAULT}), max(iif({_BY_FAULT}, time, 0)), max(iif(verdict != 'none', time, 0))"
    for mails, unscored, last_fault, last_verdict in fetch(state_dir, f"SELECT {counts} FROM {_RECENT}", (since,)):
        if unscored:
            causes = fetch(state_dir, f"SELECT rule FROM {_RECENT} AND {_BY_FAULT} LIMIT 1", (last_fault,))
            cause = causes[0][0].removeprefix("error: ") if causes else ""
            return Faults(mails, int(unscored), cause, last_fault > last_verdict)
    return Faults()
