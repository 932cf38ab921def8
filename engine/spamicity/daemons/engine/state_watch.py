"""Notices what the engine was not told of: reports, traps' mail, list and log entries at once, and a model later."""

import asyncio
import ctypes
import logging
import os
import struct
from collections import Counter
from collections.abc import Callable, Iterator

from spamicity.daemons.engine.lists_watch import ListsWatch
from spamicity.daemons.helper import Helper
from spamicity.errors import SpamicityError
from spamicity.learning.site_judge import basis_of
from spamicity.model.card import ModelCard
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import INBOX
from spamicity.store.models import ModelStore
from spamicity.store.trap_file import read_catch
from spamicity.store.verdicts.handover import WAITING

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0
_LEARN_SECONDS = 600
_PAUSE_SECONDS = 0.5  # between rounds, so that a stream of reports does not swap the model for each
_IN_MOVED_TO, _IN_CREATE = 0x80, 0x100
_EVENT = struct.Struct("iIII")  # the watch, what happened, a cookie, and the length of the name that follows


class StateWatch:
    def __init__(
        self, settings: Settings, on_models_changed: Callable[[], None], on_entries: Callable[[], None]
    ) -> None:
        """`on_entries` is called when the milter may have left some for the log."""
        self._on_entries = on_entries
        self._settings = settings
        self._lists: ListsWatch | None = None
        self._on_models_changed = on_models_changed
        self._next_look = 0.0
        self._seen = {name: self._changed_at(name) for name in ("models", INBOX)}
        self._learner = Helper("learn", "spamicity.learning.reports:take_in_inbox", _LEARN_SECONDS)
        self._wanted = asyncio.Event()
        self._learning: asyncio.Task[None] | None = None
        self._events = self._of_state_dir = -1
        self._must_run = _lacks_catch(settings)
        self.trapped: Counter[str] = Counter()  # what became of the traps' mail in the inbox

    @property
    def settings(self) -> Settings:
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._settings = settings
        if self._lists:
            self._lists.reconfigure(settings)
        if _lacks_catch(settings):
            self._must_run = True
            self._wanted.set()

    def start(self) -> None:
        self._learning = asyncio.create_task(self._learn())
        self._wanted.set()
        libc, state_dir = ctypes.CDLL(None), self.settings.state_dir
        self._events = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        watches = [
            libc.inotify_add_watch(self._events, os.fsencode(path), _IN_MOVED_TO | _IN_CREATE)
            for path in (state_dir / INBOX, state_dir)
        ]
        is_notified, self._of_state_dir = min(watches) >= 0, watches[1]
        self._on_entries()
        self._lists = ListsWatch(self.settings, is_notified)
        if is_notified:
            asyncio.get_running_loop().add_reader(self._events, self._notified)
        else:
            log.warning("cannot watch state_dir (see fs.inotify.max_user_instances); some work waits for the next mail")

    def stop(self) -> None:
        if self._learning:
            self._learning.cancel()
        self._learner.stop()
        if self._lists:
            self._lists.stop()
        if self._events >= 0:
            asyncio.get_running_loop().remove_reader(self._events)
            os.close(self._events)

    def check_corrections(self, card: ModelCard) -> None:
        """Has them made again if they were made for other thresholds or rules."""
        made_for = ModelStore(self.settings.state_dir).basis(card.name) if card.feedback else ""
        if made_for and made_for != basis_of(card, self.settings.policy):
            self._must_run = True
            self._wanted.set()

    def look(self, now: float) -> None:
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        if self._lists:
            self._lists.look()
        for name, react in (("models", self._on_models_changed), (INBOX, self._wanted.set)):
            if (changed_at := self._changed_at(name)) != self._seen[name]:
                self._seen[name] = changed_at
                react()

    def _notified(self) -> None:
        events = list(_events_in(os.read(self._events, 1 << 16)))
        if any(name in (WAITING, "") for _, _, name in events):  # no name says that events were lost
            self._on_entries()
        # A failed round of learning creates files too, and must not start the next.
        if any((watch, kind) != (self._of_state_dir, _IN_CREATE) for watch, kind, _ in events):
            if self._lists:
                self._lists.look()
            self._wanted.set()

    async def _learn(self) -> None:
        """Learning never runs in a process that serves mail. After a failure, only a change starts another try."""
        while await self._wanted.wait():
            self._wanted.clear()
            state_dir = self.settings.state_dir
            if self._must_run or inbox.waiting(state_dir) or inbox.trapped(state_dir):
                self._must_run = False
                try:
                    if fates := await self._learner.run(self.settings):
                        self.trapped += fates
                        self._wanted.set()  # a round takes only so much of the traps' mail
                except SpamicityError as error:
                    log.error("cannot learn from the inbox: %s", error)
                self._on_models_changed()
                await asyncio.sleep(_PAUSE_SECONDS)

    def _changed_at(self, name: str) -> int | None:
        try:
            return os.stat(self.settings.state_dir / name).st_mtime_ns
        except OSError:
            return None


def _events_in(data: bytes) -> Iterator[tuple[int, int, str]]:
    end = 0
    while end < len(data):
        watch, kind, _, length = _EVENT.unpack_from(data, end)
        end += _EVENT.size + length
        yield watch, kind & (_IN_MOVED_TO | _IN_CREATE), os.fsdecode(data[end - length : end].rstrip(b"\0"))


def _lacks_catch(settings: Settings) -> bool:
    return bool(settings.training.traps) and read_catch(settings.state_dir) is None
