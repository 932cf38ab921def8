"""Spares a second reading of a mail whose links were asked for: its verdict is asked for a moment later."""

from spamicity.daemons.engine.child_messages import HOSTS, IDENTITY, TEXT, Read
from spamicity.daemons.engine.job import Job
from spamicity.daemons.limits import SMALL_BYTES
from spamicity.model.score import Score
from spamicity.protocol import wire

_MOST = 128  # mails that wait for the DNS; those beyond are read again
_SERVED = TEXT | IDENTITY


def wanted_with_hosts(message: wire.Buffer) -> int:
    """A large message may be cut short, and its look-ups must not wait for all of it to be read."""
    return HOSTS | _SERVED if len(message) <= SMALL_BYTES else HOSTS


class EarlyScores:
    """Each is used once. Clear them when the model or the settings change."""

    def __init__(self) -> None:
        self._kept: dict[bytes, tuple[Read, Score]] = {}
        self.clear = self._kept.clear

    def keep(self, job: Job, score: Score) -> None:
        self._kept[_key_of(job.message)] = Read(job.scan_text, job.gtube, job.details, job.envelope.authors), score
        if len(self._kept) > _MOST:
            del self._kept[next(iter(self._kept))]

    def score_for(self, job: Job) -> Score | None:
        """With a score, the job also gets what was read."""
        if not self._kept or job.wanted & HOSTS:
            return None
        if len(job.message) > SMALL_BYTES or not (kept := self._kept.pop(_key_of(job.message), None)):
            return None
        if job.wanted & ~_SERVED:
            return None
        job.take(kept[0])
        if not job.wanted & IDENTITY:
            job.details = job.details._replace(identity=None)
        return kept[1]


def _key_of(message: wire.Buffer) -> bytes:
    from hashlib import sha256  # loads OpenSSL, which a site without DNS lists of domains does not need

    return sha256(message).digest()
