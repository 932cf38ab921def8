"""Lets mail wait a moment for company, only while the engine is crowded.

Waking the readers, the scorer and the device costs as much as handling three mails, mostly in cold caches. A group
shares that cost.
"""

import asyncio
import time
from collections.abc import Callable, Sized

GROUP = 32  # mails; larger groups are no cheaper a mail
_CROWD = 2  # mails in hand
_LULL_SECONDS = 0.003  # without an arrival, after which no more are expected
_LONGEST_SECONDS = 0.018
_WORTH_GATHERING = 3  # mails; once a wait has brought this many, the next mail waits too
_MEMORY_SECONDS = 0.1  # if it comes this soon


class Gathering:
    """Calls `release` when those who are `waiting` should go on. `in_hand` counts them and all other mail."""

    def __init__(self, waiting: Sized, in_hand: Callable[[], int], release: Callable[[], None]) -> None:
        self._waiting, self._in_hand, self._release = waiting, in_hand, release
        self._loop = asyncio.get_running_loop()
        self._next: asyncio.Handle | None = None
        self._any_came = False
        self._ends = self._crowded_until = 0.0

    @property
    def is_under_way(self) -> bool:
        return self._next is not None

    def note_arrival(self, now: float) -> None:
        if self._next:
            self._any_came = True
            if len(self._waiting) >= GROUP:
                self._next.cancel()
                self._finish()
        elif now < self._crowded_until or self._in_hand() > _CROWD:
            self._ends = now + _LONGEST_SECONDS
            self._next = self._loop.call_soon(self._wait)
        else:
            self._release()

    def _wait(self) -> None:
        self._any_came = False
        if self._in_hand() == len(self._waiting):  # with nothing else to do, the loop need not wake for each arrival
            time.sleep(_LULL_SECONDS)
            self._next = self._loop.call_soon(self._look)
        else:
            self._next = self._loop.call_later(_LULL_SECONDS, self._look)

    def _look(self) -> None:
        if self._any_came and time.monotonic() < self._ends:
            self._wait()
        else:
            self._finish()

    def _finish(self) -> None:
        self._next = None
        self._crowded_until = time.monotonic() + _MEMORY_SECONDS if len(self._waiting) >= _WORTH_GATHERING else 0
        self._release()
