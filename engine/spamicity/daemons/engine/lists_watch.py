"""Keeps the engine's view of the added allow and deny entries current, and has their file made again if it is lost."""

import asyncio
import logging
import time

from spamicity.daemons.helper import Helper
from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import ledger_path
from spamicity.store.ledger.list_changes import has_any

log = logging.getLogger(__name__)

_REPAIR_SECONDS = 300
_RETRY_SECONDS = 60.0


class ListsWatch:
    def __init__(self, settings: Settings, is_notified: bool) -> None:
        """Unless the engine `is_notified` of a new file, every mail looks for one."""
        self._settings, self._is_notified = settings, is_notified
        self._helper = Helper("list", "spamicity.learning.added_entries:repair", _REPAIR_SECONDS)
        self._wanted, self._next_try = asyncio.Event(), 0.0
        self._repairing = asyncio.create_task(self._repair())
        self._take(settings, not settings.policy.added.is_lost() and has_any(ledger_path(settings.state_dir)))

    def stop(self) -> None:
        self._repairing.cancel()
        self._helper.stop()

    def reconfigure(self, settings: Settings) -> None:
        before = self._settings.policy.added
        self._take(settings, before.is_lost() or bool(before.source))

    def look(self) -> None:
        added = self._settings.policy.added
        added.refresh()
        if added.is_lost() and time.monotonic() >= self._next_try:
            self._next_try = time.monotonic() + _RETRY_SECONDS
            log.error("cannot read the entries of `allow` and `deny`; no mail is refused or held until they are back")
            self._wanted.set()

    def _take(self, settings: Settings, has_entries: bool) -> None:
        """New aliases may give users other names, and a command may have been killed half-way."""
        self._settings = settings
        settings.policy.added.is_watched = self._is_notified
        if has_entries:
            settings.policy.added.expect()
            self._wanted.set()
        self.look()

    async def _repair(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            try:
                await self._helper.run(self._settings)
            except SpamicityError as error:
                log.error("cannot take the entries of `allow` and `deny` from the ledger: %s", error)
            self._helper.stop()
            self._settings.policy.added.refresh()
            if not self._settings.policy.added.is_lost():
                self._next_try = 0.0
