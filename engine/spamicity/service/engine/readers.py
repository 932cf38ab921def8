"""Shares messages out among the readers. A reader holds one at a time, so a slow message delays no other."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable

from spamicity.processes import cores
from spamicity.service import wire
from spamicity.service.engine.child import Child
from spamicity.service.engine.job import Job

log = logging.getLogger(__name__)

READ_SECONDS = 3.0  # several times what the worst message known takes
_AT_START = 2
_SPARES = 2  # beyond one a core, for when slow messages hold the others
_STALL_SECONDS = 0.1


class Readers:
    """Starts more of them as load needs it. A message that ends its reader is read once more, carefully."""

    def __init__(
        self, workers: int | None, on_read: Callable[[Job], None], on_fail: Callable[[Job, str], None]
    ) -> None:
        self._on_read, self._on_fail = on_read, on_fail
        self._loop = asyncio.get_running_loop()
        self._usual = workers or max(cores(), _AT_START)
        self._most = workers or self._usual + _SPARES
        self._starting: set[Child] = set()
        self._idle: list[Child] = []
        self._busy: dict[Child, Job] = {}
        self._stall_timer: asyncio.TimerHandle | None = None
        self._stopped = False
        self.waiting: deque[Job] = deque()
        self.ready = asyncio.Event()
        for _ in range(min(_AT_START, self._usual)):
            self._start()

    def submit(self, job: Job) -> None:
        self.waiting.append(job)
        self._dispatch()
        if self.waiting and not self._starting and self._count() < self._usual:
            self._start()
        if self.waiting and not self._stall_timer:
            self._watch_for_stall()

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
            self._starting.add(Child("spamicity.service.engine.reader_process", [], self._answered, self._ended))
        except OSError as error:
            log.error("cannot start a reader: %s", error)

    def _dispatch(self) -> None:
        while self.waiting and self._idle:
            job = self.waiting.popleft()
            if job.asker.gone:
                self._on_fail(job, "the client went away")
                continue
            child = self._idle.pop()  # the last used has the warmest caches
            self._busy[child] = job
            child.send(wire.SCAN, {"careful": job.failures > 0}, [job.message])
            child.expect_within(READ_SECONDS)

    def _answered(self, child: Child, frame: wire.Frame) -> None:
        child.expect_within(None)
        job = self._busy.pop(child, None)
        self._idle.append(child)
        self._dispatch()
        if job is None:
            self._starting.discard(child)
            self.ready.set()
            return
        job.scan_text, job.gtube, job.message_id = frame.body, frame.fields["gtube"], frame.fields["message_id"]
        job.message, job.failures = b"", 0
        self._on_read(job)

    def _ended(self, child: Child, what_happened: str) -> None:
        log.warning("a reader %s; starting another", what_happened)
        self._loop.call_later(1 if child in self._starting else 0, self._start)
        self._starting.discard(child)
        if child in self._idle:
            self._idle.remove(child)
        if job := self._busy.pop(child, None):
            job.failures += 1
            if job.failures > 2:
                self._on_fail(job, f"the reader {what_happened}")
            else:
                self.waiting.appendleft(job)
                self._dispatch()

    def _watch_for_stall(self) -> None:
        self._stall_timer = self._loop.call_later(_STALL_SECONDS, self._check_for_stall, self.waiting[0])

    def _check_for_stall(self, first_in_line: Job) -> None:
        self._stall_timer = None
        if self.waiting:
            if self.waiting[0] is first_in_line and not self._starting:
                self._start()
            self._watch_for_stall()
