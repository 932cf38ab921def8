"""The time by which things expire. The date can jump, so this clock follows it only at twice the speed of real time."""

import json
import math
import time
from contextlib import suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.files import write_atomically
from spamicity.store.owner import as_owner

_FASTEST = 2  # so a machine that was off for a week has caught up a week later
_NOTE_SECONDS = 600


class SteadyClock:
    """It carries on from where it stood, also after a restart. A fault costs only that memory."""

    def __init__(self, state_dir: Path, name: str) -> None:
        self._path = state_dir / f"{name}.clock"
        self._last: tuple[float, str, int] | None = None  # its reading, and the machine's `uptime` then
        self._note_due = 0.0

    def reading(self, date: float) -> float:
        """`date` is the present by the clock that may jump."""
        boot, up = uptime()
        before, boot_before, up_before = self._last or self._noted() or (date, boot, up)
        run = up - up_before if boot == boot_before and up >= up_before else up
        # It never goes back: after a start in 1970, it would take decades to catch up.
        self._last = max(before, min(date, before + _FASTEST * run / 1e9)), boot, up
        if time.monotonic() >= self._note_due:
            self._note_due = time.monotonic() + _NOTE_SECONDS
            with suppress(SpamicityError), as_owner(self._path.parent):
                write_atomically(self._path, json.dumps(self._last).encode())
        return min(date, self._last[0])

    def _noted(self) -> tuple[float, str, int] | None:
        with suppress(OSError, ValueError, TypeError, OverflowError), as_owner(self._path.parent):
            reading, boot, up = json.loads(self._path.read_bytes())
            if math.isfinite(reading):
                return float(reading), str(boot), int(up)
        return None


def uptime() -> tuple[str, int]:
    """Which start of the machine this is, and the nanoseconds since."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return boot, int(float(Path("/proc/uptime").read_text().split()[0]) * 1e9)
    return "", time.clock_gettime_ns(time.CLOCK_BOOTTIME)  # a confined service may see little of /proc
