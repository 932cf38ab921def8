"""`retrain` on one of a site's hosts: waiting for its turn and for the site's mail. site/turns.py decides."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import site_journal
from spamicity.learning.takeover import Objection
from spamicity.model.card import ModelCard
from spamicity.protocol.site_client import SiteUnavailable, ask_site
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store.model_acts import last_trainer
from spamicity.store.retrain_marks import marked_as_running

_STALL_SECONDS = 60.0  # without progress, or without an answer in the middle of a wait
_QUIET_SECONDS = 2.0  # a shorter wait is not worth a line
_BEHIND = "this host has not caught up with the site's ledger"


class Permit(NamedTuple):
    """What a retrain may do."""

    refusal: str = ""  # why it is not to train
    may_expire: bool = True  # mail that expires goes on every host, so that takes the turn and the whole ledger
    objection: Objection | None = None  # to activating whatever it trains


class Place:
    """One retrain's, among those of the site."""

    def __init__(self, settings: Settings, token: str, is_nightly: bool) -> None:
        self._settings, self._is_nightly = settings, is_nightly
        self._own = {"token": token, "is_nightly": is_nightly, "reads_mailboxes": bool(settings.training.mailboxes)}
        self._patience, self._is_known = 0.0, False
        self._awaited, self._waiting_since = "", 0.0
        self.has_turn = False

    def enter(self) -> None:
        """So that the others know that it is reading its mail."""
        with suppress(SpamicityError):
            ask_site(self._settings.state_dir, "retrain enter", self._own)
            self._is_known = True

    def end(self, has_trained: bool) -> None:
        """If this fails, the place lapses within a minute."""
        if self._is_known:
            with suppress(SpamicityError):
                ask_site(self._settings.state_dir, "retrain end", {**self._own, "has_trained": has_trained})

    def wait_for_turn(self) -> Permit:
        try:
            if self._is_nightly and not self._catch_up(sending=True):
                return Permit(_BEHIND)
            while (turn := self._ask("retrain turn"))["waits_for"]:
                self._pause(turn["waits_for"])
            if turn["trained_by"]:
                return Permit(f"{turn['trained_by']} has trained for the site")
            if self._catch_up():
                self.has_turn = True
                return Permit()
        except SiteUnavailable as error:
            return self._alone(error)
        if self._is_nightly:
            return Permit(_BEHIND)
        return Permit(may_expire=False, objection=Objection(_BEHIND, "`spamicity status` says why"))

    def _alone(self, error: SiteUnavailable) -> Permit:
        """Hosts cannot agree now, but each knows which of them trained last."""
        journal = site_journal(self._settings)
        trainer = last_trainer(journal.acts) if journal else None
        if self._is_nightly and trainer not in (None, self._settings.site.host_name):
            return Permit(f"{trainer} trained last, and the site cannot be reached ({error})")
        note(f"spamicity: {error}; training on the mail that this host has")
        return Permit(may_expire=False)

    def _catch_up(self, sending: bool = False) -> bool:
        """Reads what the site has now, and perhaps sends what this host has. False if the reading gets stuck."""
        target, least, deadline = None, float("inf"), 0.0
        while True:
            lag = self._ask("retrain lag", target=target)
            target, left = lag["target"], lag["unread"] + lag["unsent"] * sending
            if left < least:
                least, deadline = left, time.monotonic() + _STALL_SECONDS
            if not left or time.monotonic() > deadline:
                return not lag["unread"]
            self._pause("this host's ledger to catch up with the site's")

    def _ask(self, request: str, **given: object) -> Fields:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                answer, _ = ask_site(self._settings.state_dir, request, {**self._own, **given})
            except SiteUnavailable:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(1)
            else:
                self._patience, self._is_known = _STALL_SECONDS, True
                return answer

    def _pause(self, awaited: str) -> None:
        self._waiting_since = self._waiting_since or time.monotonic()
        waited = time.monotonic() - self._waiting_since
        if awaited != self._awaited and waited >= _QUIET_SECONDS:
            self._awaited = awaited
            note(f"Waiting for {awaited}...")
        time.sleep(min(0.2 + waited / 10, 5))


@contextmanager
def place_in_site(settings: Settings, is_nightly: bool) -> Iterator[Place | None]:
    """None for a host that works alone. After an error in here, another host trains instead."""
    if not settings.site.database:
        yield None
        return
    with marked_as_running(settings.state_dir) as token:
        place, has_trained = Place(settings, token, is_nightly), False
        if is_nightly:
            place.enter()
        try:
            yield place
            has_trained = place.has_turn
        finally:
            place.end(has_trained)


def objection_to_size(settings: Settings, new: ModelCard, active: ModelCard) -> Objection | None:
    """A model measured on little mail may look good by luck, and in a site it would serve everywhere."""
    new_mail, active_mail = new.ham + new.spam, active.ham + active.spam
    if not site_journal(settings) or 2 * new_mail >= min(active_mail, settings.ledger.max_messages or active_mail):
        return None
    smaller = f"it learned from {new_mail:,} mails, and the site's {active.name} from {active_mail:,}"
    return Objection(f"it knows far less: {smaller}", "`spamicity status` shows whether every host has sent its mail")
