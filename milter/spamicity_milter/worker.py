"""What the conversations in one of the milter's processes share: the settings, the engine and the mails in hand."""

import logging
import time
from collections.abc import Callable

from spamicity.daemons.lifecycle import reloaded
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol.client import EngineLink
from spamicity.senders import reload_verifier, verifier_for
from spamicity.settings.schema import Settings
from spamicity.store.passes import PASS_FIELD
from spamicity_milter.log_entries import LogEntries
from spamicity_milter.log_lines import log_unscored
from spamicity_milter.mail import Mail
from spamicity_milter.spool import SpoolRoom

FINISH_SECONDS = 16.0
_LULL_SECONDS = 1.0


class Worker:
    def __init__(self, settings: Settings, engine: EngineLink, workers: int = 1) -> None:
        self.settings = settings
        self.in_hand: set[Mail] = set()
        self.room = SpoolRoom(workers)
        self._engine = engine
        self._engine.timeout = settings.milter.timeout
        self.entries = LogEntries(settings.state_dir, settings.engine_socket)
        self.verifier = verifier_for(settings)  # loads its libraries now, and for all workers

    def reload(self, quietly: bool = True) -> None:
        """The supervisor does it aloud, on the copy from which it forks the workers."""
        logging.disable(logging.CRITICAL if quietly else logging.NOTSET)
        self.settings = reloaded(self.settings, "milter")
        self._engine.timeout = self.settings.milter.timeout
        reload_verifier(self.settings)
        self.verifier = verifier_for(self.settings)
        logging.disable(logging.NOTSET)

    def lacks_room_for(self, mail: Mail) -> bool:
        """A part will not do if the site wants no mail to pass unread, or for a released mail's pass."""
        return not mail.spool.is_whole and (
            self.settings.milter.on_error == "tempfail" or PASS_FIELD in mail.spool.start
        )

    async def judge(
        self, mail: Mail, envelope: Envelope, observation: Observation | None = None, deadline: float = 0.0
    ) -> Judgement:
        asked, size = time.time(), mail.spool.size
        judgement = await self._engine.scan(mail.spool.content(), envelope, "milter", size, observation, deadline)
        self.entries.add_scored(asked, envelope, size, judgement)
        return judgement

    async def link_hosts(self, start: memoryview, deadline: float) -> list[str]:
        return await self._engine.link_hosts(start, "milter", deadline)

    def note_unscored(
        self,
        envelope: Envelope,
        size: int,
        action: str,
        rule: str,
        started: float,
        observation: Observation | None = None,
    ) -> None:
        log_unscored(envelope, size, action, rule, started, observation.would if observation else "")
        self.entries.add_unscored(envelope, size, action, rule, observation)

    def finishing(self) -> Callable[[], bool]:
        """Gives a test of whether to go on serving after the order to stop.

        The mails now in hand are finished. New ones may come for ever, so a moment without any is awaited only briefly.
        """
        begun, lull_ends = self.in_hand.copy(), time.monotonic() + _LULL_SECONDS

        def is_busy() -> bool:
            nonlocal lull_ends
            if begun & self.in_hand:
                lull_ends = time.monotonic() + _LULL_SECONDS
            return bool(self.in_hand) and time.monotonic() < lull_ends

        return is_busy
