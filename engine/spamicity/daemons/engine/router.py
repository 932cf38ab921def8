"""Takes each request through the readers and the scorer, judges it, answers, and logs the verdict."""

import asyncio
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from spamicity import __version__
from spamicity.daemons.engine.batcher import Batcher
from spamicity.daemons.engine.child_messages import (
    HOSTS,
    IDENTITY,
    NULL_SENDER,
    ORIGINAL,
    QUOTED_IDS,
    TEXT,
    ScorerState,
)
from spamicity.daemons.engine.connections import Connection
from spamicity.daemons.engine.counters import Counters
from spamicity.daemons.engine.early_scores import EarlyScores, wanted_with_hosts
from spamicity.daemons.engine.job import Job
from spamicity.daemons.engine.own_daemons import OwnDaemons
from spamicity.daemons.engine.readers import LONG_LINE, MAX_WAIT_SECONDS, Readers
from spamicity.daemons.engine.recording import Recorder
from spamicity.daemons.engine.state_watch import StateWatch
from spamicity.daemons.engine.traffic import Traffic
from spamicity.model.score import Score
from spamicity.policy.judgement import Judgement, judge
from spamicity.policy.own_reports import OwnReports
from spamicity.policy.rule_book import lookout_of
from spamicity.policy.score import final_score
from spamicity.policy.session import with_list_excused
from spamicity.policy.thresholds import thresholds
from spamicity.policy.warnings import settings_warnings
from spamicity.printable import key_values
from spamicity.protocol import wire
from spamicity.protocol.messages import answer_fields, request_in
from spamicity.settings.schema import Settings
from spamicity.store.recalls import recalled_mails

log = logging.getLogger(__name__)

MAX_JOBS = 600  # six times Postfix's default number of smtpd processes
_SIDE_SHARE = 0.25  # of these limits, for requests that do not come from the milter


class Router:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jobs = 0
        self._counters = Counters()
        self._own_daemons = OwnDaemons()
        self._own_reports = OwnReports(settings.state_dir)
        self._scorer_state: wire.Fields = {}
        self._early = EarlyScores()
        self._recorder = Recorder(settings)
        self._traffic = Traffic(settings)
        self._watch = StateWatch(
            settings, lambda: self._batcher.refresh(lambda problem: None), self._recorder.take_waiting
        )
        self._batcher: Batcher = Batcher(settings, self._model_changed, self._scored, self._failed)
        self._readers = Readers(
            settings.state_dir,
            settings.engine.workers,
            lambda: self.jobs,
            lambda: lookout_of(self.settings.policy, for_traffic=True),
            self._batcher.submit,
            self._linked,
            self._failed,
        )

    async def wait_until_ready(self) -> None:
        await self._batcher.started
        await self._readers.ready.wait()
        self._watch.start()
        self._watch.check_corrections(self._card)
        self._warn_of_settings()

    def reconfigure(self, settings: Settings) -> None:
        self.settings = self._watch.settings = settings
        self._early.clear()
        self._thresholds = thresholds(self._card, settings.policy)
        self._watch.check_corrections(self._card)
        self._recorder.reconfigure(settings)
        self._traffic.reconfigure(settings)
        self._batcher.reconfigure(settings)
        self._batcher.refresh(lambda problem: None)
        self._warn_of_settings()

    def close(self) -> None:
        self._watch.stop()
        self._readers.stop()
        self._batcher.stop()
        self._recorder.close()
        self._traffic.close()

    def handle(self, connection: Connection, frame: wire.Frame) -> None:
        if frame.kind in (wire.SCAN, wire.LINKS):
            self._scan(connection, frame)
        elif frame.kind == wire.LOG:
            self._log(connection, bytes(frame.body))
        elif frame.kind == wire.STATUS:
            connection.answer(self._status())
        elif frame.kind == wire.REFRESH:
            self._batcher.refresh(lambda problem: connection.answer({**self._status(), "problem": problem}))
        else:
            connection.refuse(f"unknown request {frame.kind}")

    def _scan(self, connection: Connection, frame: wire.Frame) -> None:
        try:
            envelope, origin, size, observation = request_in(frame.fields, len(frame.body))
        except (ValueError, TypeError, KeyError) as error:
            self._counters.errors["bad request"] += 1
            connection.refuse(f"bad request: {error!r}")
            return
        if not (origin and self._own_daemons.include(connection.user, origin, self.settings)):
            origin = ""
        job = Job(connection, envelope, origin, size, time.monotonic(), frame.body, TEXT, observation)
        job.wanted = wanted_with_hosts(frame.body) if frame.kind == wire.LINKS else self._wanted_for_verdict(job)
        if score := self._early.score_for(job):
            self._judge([job], [score])
            return
        if self._overloaded(job):
            self._counters.errors["overloaded"] += 1
            connection.refuse(f"overloaded with {self.jobs} mails in hand")
            return
        self.jobs += 1
        self._readers.submit(job)
        self._watch.look(job.started)

    def _wanted_for_verdict(self, job: Job) -> int:
        wanted = TEXT
        if job.observation:
            wanted |= IDENTITY | ORIGINAL
        elif job.envelope.signals:
            wanted |= IDENTITY
        if self._traffic.seeks_quoted_ids(job):
            wanted |= QUOTED_IDS | NULL_SENDER * job.envelope.null_sender
        return wanted

    def _log(self, connection: Connection, lines: bytes) -> None:
        loop, answer = asyncio.get_running_loop(), {"started": self._counters.started}
        if not self._own_daemons.include(connection.user, "milter", self.settings):
            connection.refuse("only the milter can add to the log")
        elif not self._recorder.take_lines(lines, partial(loop.call_soon_threadsafe, connection.answer, answer)):
            connection.refuse("overloaded: the log is behind")

    def _overloaded(self, job: Job) -> bool:
        share = 1 if job.origin == "milter" else _SIDE_SHARE
        line = self._batcher.waiting or self._readers.waiting
        waited = job.started - line[0].started if line else 0
        return self.jobs >= MAX_JOBS * share or (self.jobs >= LONG_LINE * share and waited > MAX_WAIT_SECONDS * share)

    def _scored(self, batch: list[Job], scores: list[Score]) -> None:
        self._counters.batch_size.add(len(batch))
        asked, their_scores = [], []
        for job, score in zip(batch, scores, strict=True):
            if job.wanted & HOSTS:
                self._early.keep(job, score)
                self._linked(job, job.hosts)
            else:
                asked.append(job)
                their_scores.append(score)
        if asked:
            self.jobs -= len(asked)
            self._judge(asked, their_scores)

    def _judge(self, batch: list[Job], scores: list[Score]) -> None:
        card, policy, judgements = self._card, self.settings.policy, []
        has_reports = self._own_reports.about(b"", card) is not None  # that looks at the disk, so once a batch
        for job, score in zip(batch, scores, strict=True):
            if job.origin == "milter":  # only the log shows its passages, so they are left to the log's thread
                score = tuple.__new__(Score, (*score[:3], (), (), *score[5:]))
            if job.envelope.signals:  # as the log, and so training, is to have them
                job.envelope = with_list_excused(job.envelope, score)
            score = self._traffic.beside_trapped(job, final_score(score, job.gtube))
            personal = self._own_reports.about(job.scan_text, card) if has_reports else None
            is_released = self._recorder.is_released(job)
            traffic = self._traffic.checks if job.origin == "milter" and not is_released else ()
            envelope = self._traffic.envelope_to_judge(job) if traffic else job.envelope
            judgement = judge(score, envelope, card, self._thresholds, policy, personal, job.is_cut_short, traffic)
            if traffic:
                judgement = self._traffic.with_traps_told(job, score, judgement)
            judgements.append(self._recorder.reviewed(job, judgement, is_released))
        when = time.time()  # before the answer, since the milter looks for its mail's entry up to that
        for job, judgement in zip(batch, judgements, strict=True):  # close together, so that a client wakes once
            job.asker.answer(answer_fields(judgement, job.origin))
        now = time.monotonic()
        for job, judgement, score in zip(batch, judgements, scores, strict=True):
            if job.outlives_asker or not job.asker.gone:  # else the mail had its action from `on_error`
                passages = score.for_spam if judgement.verdict == "spam" else score.for_ham
                self._record(job, judgement, when, now - job.started, passages)

    def _record(self, job: Job, judgement: Judgement, when: float, seconds: float, passages: Sequence[bytes]) -> None:
        self._counters.seconds.add(seconds)
        self._counters.mails[job.origin, judgement.verdict, judgement.action] += 1
        if judgement.check:
            self._counters.checks[judgement.check, judgement.action, judgement.would] += 1
        if job.origin:
            self._recorder.record(job, judgement, when, seconds, passages)

    def _linked(self, job: Job, hosts: Sequence[str]) -> None:
        self.jobs -= 1
        job.asker.answer({"hosts": hosts})

    def _failed(self, job: Job, reason: str) -> None:
        self.jobs -= 1
        self._counters.errors["abandoned" if job.asker.gone else "failed"] += 1
        job.asker.refuse(reason)

    def _model_changed(self, state: ScorerState) -> None:
        self._devices = state.devices
        self._early.clear()
        fresh = {"backend": state.backend, "device": state.device, "card": asdict(state.card)}
        if fresh != self._scorer_state:
            self._scorer_state = fresh
            self._card = card = state.card
            self._thresholds = thresholds(card, self.settings.policy)
            model = key_values(model=card.name, patterns=card.patterns, feedback=card.feedback or None)
            log.info("serving %s %s", model, key_values(backend=state.backend, device=state.device))

    def _warn_of_settings(self) -> None:
        for warning in settings_warnings(self.settings, self._card):
            log.warning("%s", warning)

    def _status(self) -> wire.Fields:
        return {
            **self._scorer_state,
            **self._counters.as_fields(),
            "pid": os.getpid(),
            "version": __version__,
            "state_dir": str(self.settings.state_dir),
            "matcher": self.settings.engine.matcher,
            "devices": self._devices,
            "failed_devices": self._batcher.failed_devices,
            "in_hand": self.jobs,
            "blocked_logins": self._traffic.blocked_logins(),
            "trapped": self._traffic.trapped_fates() + self._watch.trapped,
            "recalled": recalled_mails(self.settings.state_dir),
            "log_entries_lost": self._recorder.dropped,
        }
