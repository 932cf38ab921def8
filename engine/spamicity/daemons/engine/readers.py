"""Shares messages out among the readers.

Only a large message can be slow to read, so each has a reader to itself and delays no other. Small ones go in groups,
because a process that wakes for one mail spends much of its time on cold caches.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from pickle import PickleBuffer
from typing import Any

from spamicity.daemons.child import WatchedChild
from spamicity.daemons.engine.child_messages import TEXT, ToRead
from spamicity.daemons.engine.gathering import GROUP, Gathering
from spamicity.daemons.engine.job import Job
from spamicity.policy.lookout import Lookout
from spamicity.processes import cores
from spamicity.readers import READ_SECONDS

log = logging.getLogger(__name__)

LONG_LINE, MAX_WAIT_SECONDS = 100, 3.0  # once the first in so long a line has waited this, the engine is overloaded
_MAX_FAILURES = 5  # three readers ended by one message
_AT_START = 2
_SPARES = 2  # beyond one a core, for when slow messages hold the others
_STALL_SECONDS = 0.1
_SMALL_BYTES = 128 << 10  # a third of HTML mail is over 32 KB
_GROUP_BYTES = 1 << 20
_NOTHING = Lookout()
_COMPILE_SECONDS = 120  # for the patterns of the rules; a thousand take a tenth of a second


class Readers:
    """Starts more of them as load needs it. A message that ends its reader is read again, alone and carefully."""

    def __init__(
        self,
        state_dir: Path,
        workers: int | None,
        in_hand: Callable[[], int],
        lookout: Callable[[], Lookout],
        on_read: Callable[[list[Job]], None],
        on_links: Callable[[Job, Sequence[str]], None],
        on_fail: Callable[[Job, str], None],
    ) -> None:
        self._on_read, self._on_links, self._on_fail = on_read, on_links, on_fail
        self._lookout = lookout
        self._told: dict[WatchedChild, Lookout] = {}
        self._command = ["spamicity.daemons.engine.reader_process", str(state_dir)]
        self._loop = asyncio.get_running_loop()
        self._usual = workers or max(cores(), _AT_START)
        self._most = workers or self._usual + _SPARES
        self._starting: set[WatchedChild] = set()
        self._idle: list[WatchedChild] = []
        self._busy: dict[WatchedChild, list[Job]] = {}
        self._stall_timer: asyncio.TimerHandle | None = None
        self._stopped = False
        self.waiting: deque[Job] = deque()
        self._gathering = Gathering(self.waiting, in_hand, self._release)
        self.ready = asyncio.Event()
        for _ in range(min(_AT_START, self._usual)):
            self._start()

    def submit(self, job: Job) -> None:
        self.waiting.append(job)
        self._gathering.note_arrival(job.started)

    def stop(self) -> None:
        self._stopped = True
        for child in (*self._starting, *self._idle, *self._busy):
            child.stop()

    def _count(self) -> int:
        return len(self._starting) + len(self._idle) + len(self._busy)

    def _start(self) -> None:
        if self._stopped or self._count() >= self._most:
            return
        try:
            self._starting.add(WatchedChild(self._command, self._answered, self._ended))
        except OSError as error:
            log.error("cannot start a reader: %s", error)

    def _release(self) -> None:
        self._dispatch()
        if self.waiting and not self._starting and self._count() < self._usual:
            self._start()
        if self.waiting and not self._stall_timer:
            self._watch_for_stall()

    def _dispatch(self) -> None:
        while self.waiting and self._idle:
            if self._tell(self._idle[-1]):
                self._idle.pop()
            elif group := self._next_group():
                child = self._idle.pop()  # the last used has the warmest caches
                self._busy[child] = group
                messages = [PickleBuffer(job.message) for job in group]
                child.send(ToRead(messages, [job.wanted for job in group], group[0].failures > 1))
                child.expect_within(READ_SECONDS)

    def _tell(self, child: WatchedChild) -> bool:
        """Whether it has yet to learn what to look for. It is then starting again, until it answers."""
        lookout, told = self._lookout(), self._told.get(child, _NOTHING)
        if (lookout.name, lookout.authors) == (told.name, told.authors):
            return False
        self._told[child] = lookout
        self._starting.add(child)
        child.send(ToRead([], [], False, lookout))
        child.expect_within(_COMPILE_SECONDS)
        return True

    def _next_group(self) -> list[Job]:
        group: list[Job] = []
        room = _GROUP_BYTES
        while self.waiting and len(group) < GROUP and room > 0:
            job = self.waiting[0]
            alone = job.failures > 0 or len(job.message) > _SMALL_BYTES
            if alone and group:
                break
            self.waiting.popleft()
            if job.asker.gone and not (job.outlives_asker and len(self.waiting) < LONG_LINE):
                self._on_fail(job, "the client went away")
            elif alone:
                return [job]
            else:
                group.append(job)
                room -= len(job.message)
        return group

    def _answered(self, child: WatchedChild, answer: Any) -> None:
        if isinstance(answer, Exception):
            child.fail(f"failed: {answer!r}")
            return
        child.expect_within(None)
        group = self._busy.pop(child, None)
        if group is None:
            if self._tell(child):
                return
            self._starting.discard(child)
        self._idle.append(child)
        if not self._gathering.is_under_way:
            self._dispatch()
        if group is None:
            self.ready.set()
            return
        for job, read in zip(group, answer, strict=True):
            if job.wanted & TEXT:
                job.take(read)
            else:
                self._on_links(job, read)
        if to_score := [job for job in group if job.wanted & TEXT]:
            self._on_read(to_score)

    def _ended(self, child: WatchedChild, what_happened: str) -> None:
        log.warning("a reader %s; starting another", what_happened)
        self._loop.call_later(1 if child in self._starting else 0, self._start)
        self._starting.discard(child)
        self._told.pop(child, None)
        if child in self._idle:
            self._idle.remove(child)
        group = self._busy.pop(child, [])
        for job in reversed(group):
            job.failures += 2 if len(group) == 1 else 1  # one of a group is probably innocent
            if job.failures > _MAX_FAILURES:
                self._on_fail(job, f"the reader {what_happened}")
            else:
                self.waiting.appendleft(job)
        self._dispatch()

    def _watch_for_stall(self) -> None:
        self._stall_timer = self._loop.call_later(_STALL_SECONDS, self._check_for_stall, self.waiting[0])

    def _check_for_stall(self, first_in_line: Job) -> None:
        self._stall_timer = None
        while len(self.waiting) > LONG_LINE and time.monotonic() - self.waiting[0].started > MAX_WAIT_SECONDS:
            self._on_fail(self.waiting.pop(), "overloaded: the readers are behind")
        if self.waiting:
            if self.waiting[0] is first_in_line and not self._starting:
                self._start()
            self._watch_for_stall()
