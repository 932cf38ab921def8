"""Tells `outgoing.notify` of each block, from a thread of one worker. The engine, which blocks, has no network."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from spamicity.printable import key_values
from spamicity.settings.schema import Settings
from spamicity.store.background import RareWarnings
from spamicity.store.locks import locked

if TYPE_CHECKING:
    from spamicity.store.traffic.logins import Cause, LoginNotes, Standing

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0
_AGREEING_SECONDS = 5  # in which hosts that blocked a login at once hear of each other
_LONGEST_PAUSE = 900.0


class Notices:
    """Of the hosts that blocked a login, the first tells. It tries until the mail server has taken the notice."""

    def __init__(self, settings: Callable[[], Settings]) -> None:
        self._settings = settings
        self._settled: set[Standing] = set()
        self._warnings = RareWarnings(log)

    def start(self) -> None:
        threading.Thread(target=self._run, name="notices", daemon=True).start()

    def look(self) -> None:
        from spamicity.store.traffic.logins import LoginNotes, blocked_logins  # most sites do without
        from spamicity.store.traffic.memory import TrafficMemory

        settings = self._settings()
        blocked = set(blocked_logins(settings.state_dir))
        self._settled &= blocked
        if blocked - self._settled:
            with locked(settings.state_dir, "notices"), closing(TrafficMemory(settings.state_dir)) as memory:
                for each in sorted(blocked - self._settled):
                    self._settle(settings, LoginNotes(memory), each)

    def _run(self) -> None:
        pause = _LOOK_SECONDS
        while True:
            time.sleep(_LOOK_SECONDS)
            settings = self._settings()
            try:
                if settings.outgoing.notify and settings.outgoing.has_limits:
                    self.look()
                pause = _LOOK_SECONDS
            except Exception as error:
                self._warnings.warn(f"cannot tell outgoing.notify of a blocked login, and will try again: {error}")
                pause = min(2 * pause, _LONGEST_PAUSE)
                until = time.monotonic() + pause
                while time.monotonic() < until and self._settings() is settings:  # a reload may have mended it
                    time.sleep(_LOOK_SECONDS)

    def _settle(self, settings: Settings, notes: "LoginNotes", blocked: "Standing") -> None:
        if not (causes := notes.causes(blocked)):  # they are still on their way from another host
            return
        first = causes[0]
        if notes.is_told(blocked) or (settings.site.database and first.host != settings.site.host_name):
            self._settled.add(blocked)
        elif not settings.site.database or notes.memory.now() >= first.time + _AGREEING_SECONDS:
            self._tell(settings, blocked, first)

    def _tell(self, settings: Settings, blocked: "Standing", cause: "Cause") -> None:
        from spamicity.refused.block_notice import send_notice
        from spamicity.refused.submission import NoAnswer
        from spamicity.store.traffic.logins import note_told

        fields = key_values(login=blocked.login, to=settings.outgoing.notify)
        try:
            send_notice(settings, blocked.login, cause)
            log.info("sent the notice of a block: %s", fields)
        except NoAnswer as error:  # trying again could send it without end
            log.warning("the mail server did not confirm the notice of a block: %s (%s)", fields, error)
        self._settled.add(blocked)
        note_told(settings.state_dir, blocked)
