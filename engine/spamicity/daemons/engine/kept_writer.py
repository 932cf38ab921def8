"""Writes copies of refused mail from a thread of its own, and holds them to their age and their room on the disk."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.schema import KeptSettings
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.kept import Copy, KeptMail, name_for, time_of
from spamicity.store.passes import Passes
from spamicity.store.releases import Releases
from spamicity.store.steady_clock import SteadyClock

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 64 << 20  # two of the largest messages
_LEAST_BYTES = 4096  # that a copy counts for, which bounds their number too
_SWEEP_SECONDS = 600.0


class KeptWriter:
    """A fault costs copies and a warning, and never delays a mail."""

    def __init__(self, state_dir: Path, settings: KeptSettings) -> None:
        self._store, self._settings = KeptMail(state_dir), settings
        self._passes, self._releases = Passes(state_dir), Releases(state_dir)
        self._sizes: OrderedDict[str, int] = OrderedDict()  # of the copies on the disk, oldest first
        self._total = 0
        self._clock = SteadyClock(state_dir, "kept")
        self._next_sweep = 0.0
        self._warnings = RareWarnings(log)
        self._background = BackgroundWriter("kept-mail", self._write, MAX_WAITING_BYTES, idle_seconds=_SWEEP_SECONDS)
        self.close = self._background.close
        self._background.wake()

    def keep(self, queue_id: str, copy: Copy) -> str:
        """Returns the copy's name; or nothing, if there is no room for it."""
        if _weight(copy) > self._settings.max_megabytes * 1e6:
            self._warn(f"{queue_id} is larger than kept.max_megabytes")
            return ""
        if not self._background.put((name := name_for(queue_id), copy), _weight(copy)):
            self._warn("the disk does not keep up")
            return ""
        return name

    def reconfigure(self, settings: KeptSettings) -> None:
        self._settings, self._next_sweep = settings, 0.0
        self._background.wake()

    def _write(self, copies: list[tuple[str, Copy]]) -> None:
        steps: list[Callable[[], None]] = [partial(self._add, name, copy) for name, copy in copies]
        for step in [self._sweep, *steps] if time.monotonic() >= self._next_sweep else steps:
            try:
                step()
            except SpamicityError as error:
                self._warn(str(error))

    def _add(self, name: str, copy: Copy) -> None:
        self._sizes[name] = self._store.add(name, copy)
        self._total += self._sizes[name]
        self._prune()

    def _sweep(self) -> None:
        """Looks at the disk again, where an administrator may have removed copies."""
        self._next_sweep = time.monotonic() + _SWEEP_SECONDS
        self._sizes = OrderedDict(self._store.sizes())
        self._total = sum(self._sizes.values())
        self._prune()
        self._store.tidy()
        self._passes.tidy()
        self._releases.tidy(self._clock.reading(time.time()))

    def _prune(self) -> None:
        max_age, room = self._settings.max_age, self._settings.max_megabytes * 1e6
        oldest_time = math.inf if max_age is None else self._clock.reading(time.time()) - max_age
        while (name := next(iter(self._sizes), None)) and (self._total > room or time_of(name) < oldest_time):
            self._total -= self._sizes.pop(name)
            self._store.remove(name)

    def _warn(self, cause: str) -> None:
        self._warnings.warn(f"cannot keep every refused mail, though mail is still filtered: {cause}")


def _weight(copy: Copy) -> int:
    return len(copy.message) + sum(map(len, copy.recipients)) + _LEAST_BYTES
