"""What the conversations in one of the milter's processes share: the settings, the engine and the mails in hand."""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress

from spamicity.daemons.lifecycle import reloaded
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol.client import EngineClient, EngineError, EngineLink
from spamicity.protocol.messages import Unscored
from spamicity.senders import reload_verifier, verifier_for
from spamicity.settings.schema import Settings
from spamicity.store.background import BackgroundWriter
from spamicity.store.passes import PASS_FIELD
from spamicity_milter.log_lines import log_unscored
from spamicity_milter.mail import Mail
from spamicity_milter.spool import SpoolRoom

FINISH_SECONDS = 16.0
_LULL_SECONDS = 1.0
_TELLING_SECONDS = 0.1
_MAX_UNSCORED, _UNSCORED_A_REQUEST, _UNSCORED_RECIPIENTS = 2000, 100, 10


class Worker:
    def __init__(self, settings: Settings, engine: EngineLink, workers: int = 1) -> None:
        self.settings = settings
        self.in_hand: set[Mail] = set()
        self.room = SpoolRoom(workers)
        self._engine = engine
        self._engine.timeout = settings.milter.timeout
        self._unscored: deque[Unscored] = deque(maxlen=_MAX_UNSCORED)  # for the log, when the engine next answers
        self._teller = BackgroundWriter[None]("unscored", self._tell_unscored, 0, _TELLING_SECONDS)
        verifier_for(settings)  # loads its libraries now, and for all workers

    def reload(self, quietly: bool = True) -> None:
        """The supervisor does it aloud, on the copy from which it forks the workers."""
        logging.disable(logging.CRITICAL if quietly else logging.NOTSET)
        self.settings = reloaded(self.settings, "milter")
        self._engine.timeout = self.settings.milter.timeout
        reload_verifier(self.settings)
        logging.disable(logging.NOTSET)

    def lacks_room_for(self, mail: Mail) -> bool:
        """A part will not do if the site wants no mail to pass unread, or for a released mail's pass."""
        return not mail.spool.is_whole and (
            self.settings.milter.on_error == "tempfail" or PASS_FIELD in mail.spool.start
        )

    async def judge(
        self, mail: Mail, envelope: Envelope, observation: Observation | None = None, deadline: float = 0.0
    ) -> Judgement:
        unscored = self._some_unscored() if self._unscored else []
        try:
            return await self._engine.scan(
                mail.spool.content(), envelope, "milter", unscored, mail.spool.size, observation, deadline
            )
        except EngineError:
            self._unscored.extendleft(reversed(unscored))
            raise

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
        would = observation.would if observation else ""
        log_unscored(envelope, size, action, rule, started, would)
        short = envelope._replace(recipients=envelope.recipients[:_UNSCORED_RECIPIENTS])
        count = len(envelope.recipients)
        self._unscored.append(Unscored(time.time(), short, size, action, rule, would, bool(observation), count))
        if envelope.login:  # where only logins send, the engine may not be asked about any mail for days
            self._teller.wake()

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

    def _some_unscored(self) -> list[Unscored]:
        unscored: list[Unscored] = []
        with suppress(IndexError):  # there are no more
            while len(unscored) < _UNSCORED_A_REQUEST:
                unscored.append(self._unscored.popleft())
        return unscored

    def _tell_unscored(self, nothing: list[None]) -> None:
        with closing(EngineClient(self.settings.engine_socket)) as engine:
            while unscored := self._some_unscored():
                try:
                    engine.log_unscored(unscored)
                except EngineError:
                    self._unscored.extendleft(reversed(unscored))
                    return
