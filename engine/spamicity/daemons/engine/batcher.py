"""Feeds the scorer. A batch is whatever arrived while the last one ran, so a lone mail never waits for a timer."""

import asyncio
import json
import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from spamicity.daemons.child import WatchedChild
from spamicity.daemons.engine.child_messages import Refresh, RulesWanted, ScorerState, Trying
from spamicity.daemons.engine.job import Job
from spamicity.errors import SpamicityError
from spamicity.model.score import Score
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

MAX_BATCH = 128  # larger batches are no cheaper a mail
BATCH_SECONDS = 2.0  # a full batch takes a few milliseconds on OpenCL
HOST_SECONDS_A_MAIL = 0.1  # the papers' serial matchers are far slower
START_SECONDS = 60.0  # the first build of the kernels can take several
_MAX_FAILURES = 3

OnScored = Callable[[list[Job], list[Score]], None]


class Batcher:
    """Replaces a scorer that fails, passing over its device, and scores the batch again."""

    def __init__(
        self,
        settings: Settings,
        on_model: Callable[[ScorerState], None],
        on_scored: OnScored,
        on_fail: Callable[[Job, str], None],
    ) -> None:
        self._on_model, self._on_scored, self._on_fail = on_model, on_scored, on_fail
        self._loop = asyncio.get_running_loop()
        self._settings = settings
        self._device = settings.engine.device
        self._state: ScorerState | None = None  # what the scorer announced; None while it starts
        self._batch: list[Job] = []
        self._refreshes: deque[tuple[int, Callable[[str], None]]] = deque()
        self._refreshes_asked = 0
        self._rules_sent = settings.policy.site_rules
        self._restart: asyncio.TimerHandle | None = None
        self.failed_devices: list[str] = []
        self.waiting: deque[Job] = deque()
        self.started: asyncio.Future[None] = self._loop.create_future()
        self._child = self._new_child()

    def submit(self, jobs: list[Job]) -> None:
        self.waiting.extend(jobs)
        self._dispatch()

    def refresh(self, on_done: Callable[[str], None]) -> None:
        """`on_done` gets the reason if the model on disk could not be loaded."""
        self._refreshes_asked += 1
        self._refreshes.append((self._refreshes_asked, on_done))
        if self._state:
            self._ask_for_refresh()

    def reconfigure(self, settings: Settings) -> None:
        """Also gives failed devices another try."""
        wanted, current = settings.engine, self._settings.engine
        self._settings = settings
        if (wanted.device, wanted.matcher) != (self._device, current.matcher) or self.failed_devices:
            self.stop()
            self._device, self.failed_devices = wanted.device, []
            self._take_back_batch()
            self._start()

    def stop(self) -> None:
        self._child.stop()
        if self._restart:
            self._restart.cancel()

    def _new_child(self) -> WatchedChild:
        self._trying = ""  # the device that a starting scorer has named last
        job = {"state_dir": str(self._settings.state_dir), "matcher": self._settings.engine.matcher}
        argument = json.dumps({**job, "device": self._device, "avoid": self.failed_devices})
        child = WatchedChild(["spamicity.daemons.engine.scorer_process", argument], self._answered, self._ended)
        child.expect_within(START_SECONDS)
        return child

    def _start(self) -> None:
        try:
            self._child = self._new_child()
        except OSError as error:
            log.error("cannot start the scorer: %s", error)
            self._restart = self._loop.call_later(1, self._start)

    def _ask_for_refresh(self) -> None:
        rules = self._settings.policy.site_rules
        self._child.send(Refresh(self._refreshes_asked, None if rules == self._rules_sent else rules))
        self._rules_sent = rules

    def _dispatch(self) -> None:
        if self._batch or not self.waiting or not self._state:
            return
        self._batch = [self.waiting.popleft() for _ in range(min(len(self.waiting), MAX_BATCH))]
        texts = [job.scan_text for job in self._batch]
        self._child.send(texts)
        fast = self._state.backend == "opencl" and self._settings.engine.matcher == "pfac"
        self._child.expect_within(BATCH_SECONDS + (0 if fast else HOST_SECONDS_A_MAIL * len(texts)))

    def _answered(self, child: WatchedChild, answer: Any) -> None:
        if isinstance(answer, list):
            child.expect_within(None)
            batch, self._batch = self._batch, []
            self._dispatch()
            self._on_scored(batch, [tuple.__new__(Score, score) for score in answer])
        elif isinstance(answer, ScorerState):
            self._announced(answer)
        elif isinstance(answer, RulesWanted):
            self._rules_sent = self._settings.policy.site_rules
            child.send(self._rules_sent)
        elif isinstance(answer, Trying):
            self._trying = answer.device
        elif isinstance(answer, SpamicityError) and not self.started.done():
            self._give_up(str(answer))
        else:
            child.fail(f"failed: {answer}")

    def _announced(self, state: ScorerState) -> None:
        first, self._state = self._state is None, state
        self._on_model(state)
        while self._refreshes and self._refreshes[0][0] <= state.refresh:
            self._refreshes.popleft()[1](state.problem)
        if first:
            self._child.expect_within(None)
            if self._refreshes:
                self._ask_for_refresh()
            if not self.started.done():
                self.started.set_result(None)
            self._dispatch()

    def _ended(self, child: WatchedChild, what_happened: str) -> None:
        state, delay, plan = self._state, 0, "starting another"
        if child.killed_from_outside:
            pass  # not the device's doing
        elif device := (state.device if state.backend == "opencl" else "") if state else self._trying:
            self.failed_devices.append(device)
            plan = f"falling back from {device!r} to the next backend until `spamicity reload`"
        elif not state and self._device != "none":
            self._device, plan = "none", "falling back to NumPy until `spamicity reload`"
        elif not self.started.done():
            return self._give_up(f"the scorer {what_happened}")
        elif not state:
            delay = 1
        log.error("the scorer %s; %s", what_happened, plan)
        for job in self._batch:
            job.failures += 1
        self._take_back_batch()
        for job in [job for job in self.waiting if delay or job.failures >= _MAX_FAILURES]:
            self.waiting.remove(job)
            self._on_fail(job, f"the scorer {what_happened}")
        self._restart = self._loop.call_later(delay, self._start)
        return None

    def _take_back_batch(self) -> None:
        self.waiting.extendleft(reversed(self._batch))
        self._batch, self._state = [], None

    def _give_up(self, reason: str) -> None:
        self.stop()
        self.started.set_exception(SpamicityError(reason))
