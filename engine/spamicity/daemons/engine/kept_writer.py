"""Writes copies of refused mail from a thread of its own, and holds them to their age and their room on the disk."""

import logging
import math
import queue
import threading
import time
from collections import OrderedDict
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings.schema import KeptSettings
from spamicity.store.kept import Copy, KeptMail, name_for, time_of

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 64 << 20  # two of the largest messages
_LEAST_BYTES = 4096  # that a copy counts for, which bounds their number too
_SWEEP_SECONDS = 600.0
_CLOSE_SECONDS = 5.0
_WARNING_SECONDS = 60.0


class KeptWriter:
    """A fault costs copies and a warning, and never delays a mail."""

    def __init__(self, state_dir: Path, settings: KeptSettings) -> None:
        self._store, self._settings = KeptMail(state_dir), settings
        self._waiting: queue.SimpleQueue[tuple[str, Copy] | str] = queue.SimpleQueue()  # or "sweep", or "close"
        self._given = self._done = 0  # bytes, each counted by one thread
        self._sizes: OrderedDict[str, int] = OrderedDict()  # of the copies on the disk, oldest first
        self._total = 0
        self._warned = -math.inf
        self._thread = threading.Thread(target=self._run, name="kept-mail", daemon=True)
        self._thread.start()

    def keep(self, queue_id: str, copy: Copy) -> str:
        """Returns the copy's name; or nothing, if there is no room for it."""
        if _weight(copy) > self._settings.max_megabytes * 1e6:
            self._warn(f"{queue_id} is larger than kept.max_megabytes")
            return ""
        if self._given - self._done + _weight(copy) > MAX_WAITING_BYTES:
            self._warn("the disk does not keep up")
            return ""
        self._given += _weight(copy)
        self._waiting.put((name := name_for(queue_id), copy))
        return name

    def reconfigure(self, settings: KeptSettings) -> None:
        self._settings = settings
        self._waiting.put("sweep")

    def close(self) -> None:
        """Writes what is waiting, but gives up on a disk that hangs."""
        self._waiting.put("close")
        self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        task: tuple[str, Copy] | str = "sweep"
        next_sweep = 0.0
        while task != "close":
            try:
                if isinstance(task, tuple):
                    self._write(*task)
                if task == "sweep" or time.monotonic() >= next_sweep:
                    next_sweep = time.monotonic() + _SWEEP_SECONDS
                    self._sweep()
            except SpamicityError as error:
                self._warn(str(error))
            task = "sweep"  # lets go of the message
            try:
                task = self._waiting.get(timeout=_SWEEP_SECONDS)
            except queue.Empty:
                continue

    def _write(self, name: str, copy: Copy) -> None:
        try:
            self._sizes[name] = self._store.add(name, copy)
            self._total += self._sizes[name]
        finally:
            self._done += _weight(copy)
        self._prune()

    def _sweep(self) -> None:
        """Looks at the disk again, where an administrator may have removed copies."""
        self._sizes = OrderedDict(self._store.sizes())
        self._total = sum(self._sizes.values())
        self._prune()
        self._store.tidy()

    def _prune(self) -> None:
        max_age, room = self._settings.max_age, self._settings.max_megabytes * 1e6
        oldest_time = math.inf if max_age is None else time.time() - max_age
        while (name := next(iter(self._sizes), None)) and (self._total > room or time_of(name) < oldest_time):
            self._total -= self._sizes.pop(name)
            self._store.remove(name)

    def _warn(self, cause: str) -> None:
        if time.monotonic() - self._warned >= _WARNING_SECONDS:
            self._warned = time.monotonic()
            log.warning("cannot keep every refused mail, though mail is still filtered: %s", printable(cause))


def _weight(copy: Copy) -> int:
    return len(copy.message) + sum(map(len, copy.recipients)) + _LEAST_BYTES
