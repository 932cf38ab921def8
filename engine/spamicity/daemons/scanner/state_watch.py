"""Notices changes that the engine was not told of. It looks only when mail arrives, so an idle engine sleeps."""

import asyncio
import logging
import os
import sys
from collections.abc import Callable

from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import INBOX

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0


class StateWatch:
    def __init__(self, settings: Settings, on_models_changed: Callable[[], None]) -> None:
        self._settings = settings
        self._on_models_changed = on_models_changed
        self._next_look = 0.0
        self._seen = {name: self._changed_at(name) for name in ("models", INBOX)}
        self._learning: asyncio.Task[None] | None = None
        self._learn_again = False

    def look(self, now: float) -> None:
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        for name, react in (("models", self._on_models_changed), (INBOX, self.empty_inbox)):
            if (changed_at := self._changed_at(name)) != self._seen[name]:
                self._seen[name] = changed_at
                react()

    def empty_inbox(self) -> None:
        """Has `spamicity learn` do it: training never runs in a process that serves mail."""
        self._learn_again = True
        if not self._learning or self._learning.done():
            self._learning = asyncio.create_task(self._learn())

    async def _learn(self) -> None:
        config = ["--config", str(self._settings.source)] if self._settings.source else []
        while self._learn_again and inbox.waiting(self._settings.state_dir):
            self._learn_again = False
            command = [sys.executable, "-P", "-m", "spamicity", "learn", "--inbox", *config]
            try:
                process = await asyncio.create_subprocess_exec(*command, stdin=asyncio.subprocess.DEVNULL)
                await process.wait()
            except OSError as error:
                log.error("cannot learn from the inbox: %s", error)

    def _changed_at(self, name: str) -> int | None:
        try:
            return os.stat(self._settings.state_dir / name).st_mtime_ns
        except OSError:
            return None
