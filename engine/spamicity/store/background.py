"""Writes to the disk from a thread, so that no mail waits for it. The log, kept mail and correspondents use it."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from spamicity.printable import printable

Item = TypeVar("Item")

CLOSE_SECONDS = 5.0

log = logging.getLogger(__name__)


class BackgroundWriter(Generic[Item]):
    """The thread starts when it is first needed, so a process may fork until then.

    `write` gets all that waits, which may be nothing: after `wake`, and every `idle_seconds`. Once woken, the thread
    lets `gather_seconds` pass, so that many items share one write. `finish` is its last act.
    """

    def __init__(
        self,
        name: str,
        write: Callable[[list[Item]], None],
        room: int,
        gather_seconds: float = 0.0,
        idle_seconds: float | None = None,
        finish: Callable[[], None] = lambda: None,
    ) -> None:
        self.room = room  # for the weights of the items that wait or are being written
        self._write, self._finish = write, finish
        self._gather_seconds, self.idle_seconds = gather_seconds, idle_seconds
        self._waiting: deque[Item] = deque()
        self._weight_waiting = self._weight_in_hand = 0
        self._lock = threading.Lock()
        self._work, self._closing = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    @property
    def is_closing(self) -> bool:
        return self._closing.is_set()

    def put(self, item: Item, weight: int = 1) -> bool:
        """Never waits for the disk. False if there is no room."""
        with self._lock:
            if self._weight_waiting + self._weight_in_hand + weight > self.room:
                return False
            self._weight_waiting += weight
            self._waiting.append(item)
        if not self._work.is_set():
            self.wake()
        return True

    def wake(self) -> None:
        self._work.set()
        with self._lock:
            if self.thread.ident is None:
                self.thread.start()

    def close(self) -> None:
        """Writes what is waiting, but gives up on a disk that hangs."""
        self._closing.set()
        self._work.set()
        if self.thread.is_alive() and self.thread is not threading.current_thread():
            self.thread.join(CLOSE_SECONDS)

    def _run(self) -> None:
        while True:
            self._work.clear()
            closing = self._closing.is_set()
            self._flush()
            if closing:
                return self._finish()
            self._work.wait(self.idle_seconds)
            self._closing.wait(self._gather_seconds)

    def _flush(self) -> None:
        with self._lock:
            items, self._waiting = list(self._waiting), deque()
            self._weight_in_hand, self._weight_waiting = self._weight_waiting, 0
        try:
            self._write(items)
        except Exception:  # or nothing would ever be written again
            log.exception("%s: a write failed, though mail is still filtered", self.thread.name)
        self._weight_in_hand = 0


class RareWarnings:
    """Keeps a lasting fault from filling the log."""

    def __init__(self, logger: logging.Logger, seconds: float = 60.0) -> None:
        self._log, self._seconds = logger, seconds
        self._warned: dict[str, float] = {}

    def warn(self, message: str, kind: str = "") -> bool:
        """False if one of this kind was given too recently."""
        now = time.monotonic()
        if now - self._warned.get(kind, -math.inf) < self._seconds:
            return False
        self._warned[kind] = now
        self._log.warning("%s", printable(message))
        return True
