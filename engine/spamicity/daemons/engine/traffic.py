"""The traffic checks that the settings turn on, and what they need besides the mail."""

import logging
import os
from collections import Counter
from contextlib import suppress

from spamicity.daemons.engine.job import Job
from spamicity.daemons.engine.known_senders import KnownSenders
from spamicity.daemons.engine.trapped import Trapped
from spamicity.errors import SpamicityError
from spamicity.model.score import Score
from spamicity.policy.check import Check
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.traffic import bounces, greylisting, logins, traps
from spamicity.policy.withholding import may_be_bounce
from spamicity.settings.schema import Settings
from spamicity.store.background import RareWarnings
from spamicity.store.traffic.logins import blocked_logins
from spamicity.store.traffic.memory import TrafficMemory

_warnings = RareWarnings(logging.getLogger(__name__))


class Traffic:
    checks: tuple[Check, ...]  # in the order that docs/policy.md gives

    def __init__(self, settings: Settings) -> None:
        self._memory = TrafficMemory(settings.state_dir)
        self._memory.start_expiring()
        self._trapped = Trapped(settings.state_dir)
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        self._settings = settings
        known = KnownSenders(settings)
        self._trapped.reconfigure(settings.policy, known.is_correspondent)
        checks = (
            traps.check_for(settings),
            logins.check_for(settings, self._memory),
            bounces.check_for(settings, self._memory, known.sent_any),
            greylisting.check_for(settings, self._memory, known.include),
        )
        self.checks = tuple(filter(None, checks))

    def close(self) -> None:
        self._trapped.close()
        self._memory.close()

    def blocked_logins(self) -> int | None:
        """None if that cannot be read."""
        with suppress(SpamicityError, OSError):
            return len(blocked_logins(self._settings.state_dir)) if self._settings.outgoing.has_limits else 0
        return None

    def seeks_quoted_ids(self, job: Job) -> bool:
        if not (self._settings.senders.backscatter and job.origin == "milter" and may_be_bounce(job.envelope)):
            return False
        if job.asker.user not in (0, os.geteuid()):
            _warnings.warn("senders.backscatter does nothing: the milter has its own user, and cannot note sent mail")
            return False
        return True

    def envelope_to_judge(self, job: Job) -> Envelope:
        envelope = job.envelope._replace(message_id=job.details.message_id, quoted=job.quoted)
        return traps.for_the_others(self._settings, envelope) if self._settings.training.traps else envelope

    def trapped_fates(self) -> Counter[str]:
        return self._trapped.fates

    def beside_trapped(self, job: Job, score: Score) -> Score:
        """With the signal for a near copy of what the traps have caught."""
        return self._trapped.marked(job, score) if self._settings.training.traps else score

    def with_traps_told(self, job: Job, score: Score, judgement: Judgement) -> Judgement:
        """Has mail to a trap learned, and says so for the log."""
        if not self._settings.training.traps:
            return judgement
        if not (hit := [trap for each in job.envelope.recipients if (trap := traps.trap_of(self._settings, each))]):
            return judgement
        fate = self._trapped.take(job, score, hit[0])
        if len(hit) == len(job.envelope.recipients):
            return judgement.remarking(fate)
        return judgement.remarking(f"also to the trap {hit[0]}; {fate}")._replace(check=judgement.check or traps.CHECK)
