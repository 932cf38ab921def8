"""Hands the mail that came to traps over to be learned, by way of the inbox."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

from spamicity.daemons.engine.job import Job
from spamicity.errors import SpamicityError
from spamicity.model.score import Score
from spamicity.model.sketch import is_wordy, sketch_of
from spamicity.policy.envelope import Envelope
from spamicity.policy.traffic.trapped_mail import (
    A_CORRESPONDENT,
    KNOWN,
    UNREADABLE,
    WAITING,
    TrappedMail,
    has_copy_of,
    may_be_allowed,
    told,
)
from spamicity.settings.schema import Policy
from spamicity.signals.catalogue import TRAPPED
from spamicity.signals.facts import facts_in
from spamicity.store import inbox
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.ledger.reports import MOST_REPORTS

log = logging.getLogger(__name__)

TOO_MANY, _UNWRITTEN = "too many at once", "it could not be written"
MOST_WAITING, MOST_WAITING_BYTES = 200, 64 << 20  # in memory, and as much in the inbox
MAILS_A_SECOND = 1.0  # after MOST_REPORTS in a row: a flood must not keep every host's ledger busy
_RECENT_SECONDS = 10.0  # in which a mail is learned, so that its copies need not wait behind it


class Trapped:
    """Nothing here blocks or raises. It needs `reconfigure` before any mail."""

    def __init__(self, state_dir: Path) -> None:
        self._mail, self._state_dir = TrappedMail(state_dir), state_dir
        self._fates: Counter[str] = Counter()
        self._unwritten: Counter[str] = Counter({TOO_MANY: 0, _UNWRITTEN: 0})  # the writer's thread counts these
        self._recent: deque[tuple[float, bytes]] = deque(maxlen=MOST_WAITING)
        self._allowance, self._allowance_at = float(MOST_REPORTS), time.monotonic()
        self._warnings = RareWarnings(log)
        self._background = BackgroundWriter("trapped-mail", self._write, MOST_WAITING_BYTES)
        self.close = self._background.close

    def reconfigure(self, policy: Policy, is_correspondent: Callable[[Envelope], bool]) -> None:
        self._policy, self._is_correspondent = policy, is_correspondent

    @property
    def fates(self) -> Counter[str]:
        """Of the mail that did not reach the inbox."""
        return self._fates + self._unwritten

    def marked(self, job: Job, score: Score) -> Score:
        marked = self._mail.marked(score, job.scan_text, job.envelope)
        return score if TRAPPED in marked.signals and self._is_from_correspondent(job) else marked

    def take(self, job: Job, score: Score, trap: str) -> str:
        """Returns what becomes of it, in a few words for the log."""
        sketch = sketch_of(job.scan_text)
        if (fate := self._objection(job, score, sketch) or self._hand_over(job, sketch, trap)) != WAITING:
            self._fates[fate] += 1
        return told(fate)

    def _objection(self, job: Job, score: Score, sketch: bytes) -> str:
        """All but those that need the ledger."""
        if why := self._mail.why_spared(score, job.scan_text, job.envelope):
            return why
        if self._is_from_correspondent(job):
            return A_CORRESPONDENT
        if may_be_allowed(score, job.envelope, self._policy):
            return "an allowed sender"
        if job.is_cut_short or job.details.as_raw_text:
            return UNREADABLE
        if job.gtube:
            return "a test"
        if not is_wordy(sketch):
            return "too few words to know it again"
        return KNOWN if has_copy_of(sketch, self._mail.catch.sketches) else ""

    def _is_from_correspondent(self, job: Job) -> bool:
        return self._is_correspondent(job.envelope._replace(authors=[facts_in(job.scan_text).sender.address]))

    def _hand_over(self, job: Job, sketch: bytes, trap: str) -> str:
        now = time.monotonic()
        if has_copy_of(sketch, b"".join([each for at, each in self._recent if now - at < _RECENT_SECONDS])):
            return "a copy came just before"
        self._allowance = min(self._allowance + (now - self._allowance_at) * MAILS_A_SECOND, MOST_REPORTS)
        self._allowance_at = now
        origin, weight = f"{job.envelope.queue_id} to {trap}".strip(), _weight(len(job.message))
        if self._allowance < 1 or not self._background.put((origin, bytes(job.message)), weight):
            return TOO_MANY
        self._allowance -= 1
        self._recent.append((now, sketch))
        return WAITING

    def _write(self, mails: list[tuple[str, bytes]]) -> None:
        waiting = sum(map(_weight, inbox.sizes_of_trapped(self._state_dir))) if mails else 0
        for origin, message in mails:
            if waiting + _weight(len(message)) > MOST_WAITING_BYTES:
                self._give_up(origin, TOO_MANY, "the inbox has no room")
                continue
            try:
                inbox.leave_trapped(self._state_dir, message, origin)
            except (SpamicityError, OSError) as error:
                self._give_up(origin, _UNWRITTEN, str(error))
            else:
                waiting += _weight(len(message))

    def _give_up(self, origin: str, fate: str, cause: str) -> None:
        self._unwritten[fate] += 1
        self._warnings.warn(f"trap mail {origin}: {told(fate)} ({cause}); the metrics count any more", fate)


def _weight(size: int) -> int:
    return max(size, MOST_WAITING_BYTES // MOST_WAITING)
