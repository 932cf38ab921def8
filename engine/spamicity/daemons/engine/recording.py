"""What the engine keeps of each verdict: an entry in the log and, of a refused mail, a copy."""

from collections.abc import Sequence
from functools import partial

from spamicity.daemons.engine.child_messages import LogDetails
from spamicity.daemons.engine.job import Job
from spamicity.daemons.engine.kept_writer import KeptWriter
from spamicity.model.passages import readable
from spamicity.model.quoting import as_written
from spamicity.policy.check import WITHHOLDING
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.score import points_of
from spamicity.readers import AS_RAW_TEXT
from spamicity.refused.passes import PassCheck
from spamicity.settings.schema import Settings
from spamicity.store.kept import Copy
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.rows import MAX_RECIPIENTS
from spamicity.store.verdicts.writer import VerdictWriter


class Recorder:
    """Owns the threads that write both. Nothing here blocks or raises."""

    def __init__(self, settings: Settings) -> None:
        self._verdicts = VerdictWriter(settings.state_dir, settings.log.max_entries, settings.log.max_age, True)
        self._copies = KeptWriter(settings.state_dir, settings.kept)
        self._passes = PassCheck()
        self.take_lines = self._verdicts.take_lines
        self.take_waiting = self._verdicts.background.wake
        self._take(settings)

    @property
    def dropped(self) -> int:
        return self._verdicts.dropped

    def reconfigure(self, settings: Settings) -> None:
        self._verdicts.set_limits(settings.log.max_entries, settings.log.max_age)
        self._copies.reconfigure(settings.kept)
        self._take(settings)

    def close(self) -> None:
        self._verdicts.close()
        self._copies.close()

    def is_released(self, job: Job) -> bool:
        shown = job.details.release_pass
        return bool(shown and self._passes.honours(shown, job.origin, job.envelope.recipients, self._policy))

    def reviewed(self, job: Job, judgement: Judgement, is_released: bool) -> Judgement:
        """With the evidence as the mail wrote it. A mail that an administrator released is ham."""
        judgement = self._as_shown(job, judgement, is_released)
        if not (observation := job.observation):
            return judgement
        judgement = judgement.only_observed()
        return judgement._replace(would=observation.would, rule=observation.rule) if observation.would else judgement

    def _as_shown(self, job: Job, judgement: Judgement, is_released: bool) -> Judgement:
        details = job.details
        if is_released:
            points = points_of(judgement.log_odds, judgement.threshold, spam=False, required=judgement.required)
            accepted = judgement._replace(verdict="ham", action="accept", rule="released", points=points)
            return accepted._replace(would="", reject_text="", subject_prefix="", evidence=())
        if details.as_raw_text:
            judgement = judgement.remarking(AS_RAW_TEXT)
        if job.origin == "milter":  # which shows none
            return judgement
        return judgement._replace(evidence=as_written(judgement.evidence, details.subject, details.written))

    def record(self, job: Job, judgement: Judgement, when: float, seconds: float, passages: Sequence[bytes]) -> None:
        """`passages` are the score's for this verdict, if the judgement was made without them."""
        is_kept = self.keeps_mail and judgement.action in WITHHOLDING and job.origin == "milter"
        kept = self._keep(job, judgement.action) if is_kept else ""
        handling = (when, seconds, job.size, job.origin, kept)
        make = partial(self._entry, job.envelope, job.details, judgement, passages, *handling)
        self._verdicts.record(make if len(job.envelope.recipients) <= MAX_RECIPIENTS else make())

    def _entry(
        self,
        envelope: Envelope,
        details: LogDetails,
        judgement: Judgement,
        passages: Sequence[bytes],
        when: float,
        seconds: float,
        size: int,
        origin: str,
        kept: str,
    ) -> Entry:
        subject, author = details.subject, details.author
        evidence = judgement.evidence or [readable(passage) for passage in passages]
        if origin == "milter":
            evidence = as_written(evidence, subject, details.written)
        if envelope.only_counted and judgement.verdict == "ham" and not judgement.check:
            evidence, subject, author = [], "", ""  # the site has not asked to look into its users' mail
        elif not self._logs_subjects:
            evidence = [passage for passage in evidence if passage.casefold() not in subject.casefold()]
            subject = author = ""
        return Entry(  # by position, which takes a third of the time
            when,
            envelope.queue_id,
            details.message_id,
            envelope.client,
            envelope.sender,
            envelope.recipients,
            size,
            judgement.verdict,
            judgement.action,
            judgement.spamicity,
            judgement.log_odds,
            judgement.threshold,
            judgement.model,
            judgement.rule,
            judgement.would,
            evidence,
            seconds * 1000,
            origin,
            judgement.points,
            judgement.signals,
            subject,
            author,
            kept,
            envelope.signals,
            details.identity,
            details.marks.verdict_for(envelope.queue_id, origin == "milter") if details.marks else "",
            judgement.observed,
            envelope.login,
        )

    def _keep(self, job: Job, action: str) -> str:
        envelope, message = job.envelope, bytes(job.message)
        copy = Copy(action, envelope.client, envelope.sender, envelope.recipients, job.size <= len(message), message)
        return self._copies.keep(envelope.queue_id, copy)

    def _take(self, settings: Settings) -> None:
        self.keeps_mail = settings.kept.max_age is not None
        self._policy = settings.policy
        self._logs_subjects = settings.log.subjects
