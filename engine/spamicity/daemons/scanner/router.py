"""Takes each request through the readers and the scorer, judges it, answers, and logs the verdict."""

import logging
import os
import time
from typing import Any

from spamicity import __version__
from spamicity.daemons.scanner.batcher import Batcher
from spamicity.daemons.scanner.connections import Connection
from spamicity.daemons.scanner.counters import Counters
from spamicity.daemons.scanner.job import Job
from spamicity.daemons.scanner.readers import LONG_LINE, MAX_WAIT_SECONDS, Readers
from spamicity.daemons.scanner.requests import job_of, unscored_entries
from spamicity.daemons.scanner.state_watch import StateWatch
from spamicity.model.card import ModelCard
from spamicity.model.passages import readable
from spamicity.policy.judgement import Judgement, judge
from spamicity.policy.score import final_log_odds
from spamicity.policy.thresholds import thresholds
from spamicity.printable import key_values
from spamicity.protocol import wire
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.writer import VerdictWriter

log = logging.getLogger(__name__)

MAX_JOBS = 600  # six times Postfix's default number of smtpd processes
_CROWD = 2  # mails in hand
_SIDE_SHARE = 0.25  # of these limits, for requests that do not come from the milter


class Router:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jobs = 0
        self._counters = Counters()
        self._scorer_state: wire.Fields = {}
        self._verdicts = VerdictWriter(settings.state_dir, settings.log.max_entries, settings.log.max_age)
        self._watch = StateWatch(settings, lambda: self._batcher.refresh(lambda problem: None))
        self._batcher: Batcher = Batcher(settings, self._model_changed, self._scored, self._failed)
        self._readers = Readers(settings.engine.workers, self._batcher.submit, self._failed)

    async def wait_until_ready(self) -> None:
        await self._batcher.started
        await self._readers.ready.wait()
        self._watch.empty_inbox()

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        self._thresholds = thresholds(self._card, settings.policy)
        self._verdicts.set_limits(settings.log.max_entries, settings.log.max_age)
        self._batcher.reconfigure(settings)
        self._batcher.refresh(lambda problem: None)

    def close(self) -> None:
        self._readers.stop()
        self._batcher.stop()
        self._verdicts.close()

    def handle(self, connection: Connection, frame: wire.Frame) -> None:
        if frame.kind == wire.SCAN:
            self._scan(connection, frame)
        elif frame.kind == wire.STATUS:
            connection.answer(self._status())
        elif frame.kind == wire.REFRESH:
            self._watch.empty_inbox()
            self._batcher.refresh(lambda problem: connection.answer({**self._status(), "problem": problem}))
        else:
            connection.refuse(f"unknown request {frame.kind}")

    def _scan(self, connection: Connection, frame: wire.Frame) -> None:
        try:
            job, unscored = job_of(connection, frame), unscored_entries(frame)
        except (ValueError, TypeError, KeyError) as error:
            self._counters.errors["bad request"] += 1
            connection.refuse(f"bad request: {error!r}")
            return
        if self._overloaded(job):
            self._counters.errors["overloaded"] += 1
            connection.refuse(f"overloaded with {self.jobs} mails in hand")
            return
        for entry in unscored:
            self._verdicts.record(entry)
        self.jobs += 1
        self._readers.submit(job, crowded=self.jobs > _CROWD)
        self._watch.look(job.started)

    def _overloaded(self, job: Job) -> bool:
        share = 1 if job.origin == "milter" else _SIDE_SHARE
        line = self._batcher.waiting or self._readers.waiting
        waited = job.started - line[0].started if line else 0
        return self.jobs >= MAX_JOBS * share or (self.jobs >= LONG_LINE * share and waited > MAX_WAIT_SECONDS * share)

    def _scored(self, batch: list[Job], scores: list[Any]) -> None:
        self.jobs -= len(batch)
        self._counters.batch_size.add(len(batch))
        for job, (log_odds, for_spam, for_ham) in zip(batch, scores, strict=True):
            score = final_log_odds(log_odds, job.gtube)
            judgement = judge(score, job.envelope, self._card, self._thresholds, self.settings.policy)
            passages = (for_spam if judgement.verdict == "spam" else for_ham).encode("latin-1").split(b"\0")
            judgement = judgement._replace(evidence=[readable(passage) for passage in passages if passage])
            job.asker.answer({"judgement": judgement})
            if not job.asker.gone:  # else the mail had its action from `on_error`
                self._record(job, judgement)

    def _record(self, job: Job, judgement: Judgement) -> None:
        seconds = time.monotonic() - job.started
        self._counters.seconds.add(seconds)
        self._counters.mails[job.origin, judgement.verdict, judgement.action] += 1
        if job.origin:
            self._verdicts.record(_entry(job, judgement, seconds))

    def _failed(self, job: Job, reason: str) -> None:
        self.jobs -= 1
        self._counters.errors["abandoned" if job.asker.gone else "failed"] += 1
        job.asker.refuse(reason)

    def _model_changed(self, state: wire.Fields) -> None:
        fresh = {name: state[name] for name in ("backend", "device", "card")}
        if fresh != self._scorer_state:
            self._scorer_state = fresh
            self._card = card = ModelCard.from_json(state["card"])
            self._thresholds = thresholds(card, self.settings.policy)
            model = key_values(model=card.name, patterns=card.patterns, feedback=card.feedback or None)
            log.info("serving %s %s", model, key_values(backend=state["backend"], device=state["device"]))

    def _status(self) -> wire.Fields:
        return {
            **self._scorer_state,
            **self._counters.as_fields(),
            "pid": os.getpid(),
            "version": __version__,
            "state_dir": str(self.settings.state_dir),
            "matcher": self.settings.engine.matcher,
            "failed_devices": self._batcher.failed_devices,
            "in_hand": self.jobs,
            "log_entries_lost": self._verdicts.dropped,
        }


def _entry(job: Job, judgement: Judgement, seconds: float) -> Entry:
    return Entry(
        time=time.time(),
        queue_id=job.envelope.queue_id,
        message_id=job.message_id,
        client=job.envelope.client,
        sender=job.envelope.sender,
        recipients=job.envelope.recipients,
        size=job.size,
        verdict=judgement.verdict,
        action=judgement.action,
        spamicity=judgement.spamicity,
        log_odds=judgement.log_odds,
        threshold=judgement.threshold,
        model=judgement.model,
        rule=judgement.rule,
        would=judgement.would,
        evidence=judgement.evidence,
        milliseconds=seconds * 1000,
        origin=job.origin,
    )
