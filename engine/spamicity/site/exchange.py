"""The loop in which each kind of row goes to the database and comes from it.

An exchange may be killed at any point, so it notes its progress only together with the rows themselves.
"""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.protocol.wire import Buffer, Fields
from spamicity.settings.schema import Settings
from spamicity.store.site.connection import Database, clear_errors, connect
from spamicity.store.site.schema import check_format
from spamicity.store.site_progress import Progress, remove_progress, write_progress

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_RESTING_SECONDS = 3600.0  # or until a reload
_NOTE_SECONDS = 5.0  # between notes of progress, unless a fault comes or goes


class Request(NamedTuple):
    """What protocol.site_client can ask for. The fields come from another program, so `answer` checks them."""

    answer: Callable[[Settings, Database, Fields, Buffer], tuple[Fields, Buffer]]
    for_the_group: bool = False  # or only for root and the state's owner


class Exchange(ABC):
    pause = 0.5  # seconds between two steps, when there is nothing to do
    problem = ""  # one that `step` has met and gone past, such as a damaged model

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def is_wanted(self) -> bool:
        """If not, it takes no steps, needs no connection and does not show in `status`."""
        return True

    @abstractmethod
    def step(self, database: Database) -> bool:
        """Does a bounded piece of work, and says whether more is waiting."""

    def backlog(self) -> int:
        """How many rows this host has yet to send. Also asked while the database is down."""
        return 0


def open_database(settings: Settings, patience: float = Database.patience) -> Database:
    """A file is read each time, so a new password needs no restart."""
    if not (given := settings.site.database):
        raise SpamicityError("site.database is off")
    return connect(given.read(), patience)


class Loop:
    """Takes the steps of some exchanges in turn, on one connection."""

    def __init__(self, kinds: Mapping[str, Callable[[Settings], Exchange]], settings: Settings) -> None:
        self._settings = settings
        self._exchanges = {name: kind(settings) for name, kind in kinds.items()}
        self._due = dict.fromkeys(kinds, 0.0)
        self._progress = dict.fromkeys(kinds, Progress())
        self._noted = dict.fromkeys(kinds, -_NOTE_SECONDS)
        self._database: Database | None = None

    def reconfigure(self, settings: Settings) -> None:
        self._settings = settings
        self._due = dict.fromkeys(self._due, 0.0)
        for exchange in self._exchanges.values():
            exchange.settings = settings

    def turn(self) -> float:
        """Returns the seconds until the next is due."""
        for name in self._exchanges:
            if self._due[name] <= time.monotonic():
                self._due[name] = self._step(name) + time.monotonic()
        return max(min(self._due.values()) - time.monotonic(), 0)

    def _step(self, name: str) -> float:
        exchange, is_time = self._exchanges[name], time.monotonic() >= self._noted[name] + _NOTE_SECONDS
        if not exchange.is_wanted():
            return self._rest(name)
        try:
            with clear_errors():
                self._database = self._database or open_database(self._settings)
                if is_time:  # another host may have been upgraded
                    check_format(self._database)
                has_more = exchange.step(self._database)
        except Exception as error:
            self._disconnect()
            self._note(name, str(error) if isinstance(error, SpamicityError) else f"{error!r:.300}", is_time)
            return _RETRY_SECONDS
        self._note(name, exchange.problem, is_time, is_in_contact=True)
        return 0 if has_more else exchange.pause

    def _rest(self, name: str) -> float:
        self._disconnect()
        self._progress[name], self._noted[name] = Progress(), -_NOTE_SECONDS
        with suppress(OSError):
            remove_progress(self._settings.state_dir, name)
        return _RESTING_SECONDS

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _note(self, name: str, problem: str, is_time: bool, is_in_contact: bool = False) -> None:
        before = self._progress[name]
        now = self._progress[name] = before._replace(
            problem=problem, contact=time.time() if is_in_contact else before.contact
        )
        if problem != before.problem:
            log.log(logging.WARNING if problem else logging.INFO, "%s: %s", name, problem or "exchanging again")
        elif not is_time:
            return
        self._noted[name] = time.monotonic()
        try:
            write_progress(self._settings.state_dir, name, now._replace(backlog=self._exchanges[name].backlog()))
        except (SpamicityError, OSError) as error:
            if not problem:
                log.warning("%s: %s", name, error)
