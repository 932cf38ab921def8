"""Hands the mail that came to traps over to be learned."""

from collections.abc import Sequence

from spamicity.daemons.engine.job import Job
from spamicity.policy.judgement import Judgement
from spamicity.settings.schema import Settings


class Trapped:
    """Nothing here blocks or raises."""

    def __init__(self, settings: Settings) -> None:
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        self._settings = settings

    def take(self, job: Job, judgement: Judgement, traps: Sequence[str]) -> str:
        """Returns what becomes of it, in a few words for the log, such as "learned" or "not learned: a bounce"."""
        return "not learned"

    def close(self) -> None:
        pass
