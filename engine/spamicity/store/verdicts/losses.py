"""How many entries the verdict log has lost, and when, so that a search can say that it may be incomplete."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.store.files import write_atomically
from spamicity.store.owner import as_owner

FILE_NAME = "verdicts.lost"


class Losses(NamedTuple):
    entries: int = 0
    first: float = 0.0  # when they were noticed
    last: float = 0.0

    def __str__(self) -> str:
        first, last = (time.strftime("%Y-%m-%d %H:%M", time.localtime(each)) for each in self[1:])
        when = f"by {last}" if first == last else f"between {first} and {last}"
        return f"the log has lost {self.entries:,} {'entry' if self.entries == 1 else 'entries'}, {when}"


def read_losses(state_dir: Path, since: float = 0.0) -> Losses:
    """Nothing unless the last was at that time or later."""
    with suppress(OSError, ValueError, TypeError, OverflowError), as_owner(state_dir):
        entries, first, last = json.loads((state_dir / FILE_NAME).read_bytes())
        if since <= last and 0 <= first <= last < 1e11:
            return Losses(int(entries), first, last)
    return Losses()


def note_losses(state_dir: Path, entries: int, max_age: float) -> None:
    """Earlier losses are forgotten once their entries would have expired. Raises SpamicityError."""
    now = time.time()
    before = read_losses(state_dir, now - max_age)
    with as_owner(state_dir):
        losses = Losses(before.entries + entries, min(before.first or now, now), now)
        write_atomically(state_dir / FILE_NAME, json.dumps(losses).encode())
