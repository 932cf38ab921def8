"""Tells the filter's own daemons from the engine's other clients, which get scores and leave no entry in the log."""

import logging
import os
import time

from spamicity.protocol.sockets import listening_user
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0


class OwnDaemons:
    """Root and the engine's user could write to the log's file anyway. A daemon under a user of its own is known by
    its socket: whoever listens on `milter.listen` is the milter."""

    def __init__(self) -> None:
        self._users = {0, os.geteuid()}
        self._strangers: dict[int, float] = {}  # with the time of the next look

    def include(self, user: int, origin: str, settings: Settings) -> bool:
        if user not in self._users and time.monotonic() >= self._strangers.get(user, 0):
            address = getattr(settings, origin).listen
            if address and listening_user(address) == user:
                self._users.add(user)
            elif user not in self._strangers:
                log.warning("user %d asks as the %s but is not on %s.listen; not logging it", user, origin, origin)
            self._strangers[user] = time.monotonic() + _LOOK_SECONDS
        return user in self._users
