"""Has this host serve the site's active model, and gives the site the models that are activated here.

Each step compares all that the database has with all that this host has, so neither can be restored to its harm.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.site_models import follow, found_site, take_acts
from spamicity.model.card import STARTER
from spamicity.protocol.wire import Buffer, Fields
from spamicity.settings.schema import Settings
from spamicity.site import retrains
from spamicity.site.exchange import Exchange, Request
from spamicity.store.learned_reports import LearnedReports
from spamicity.store.locks import locked
from spamicity.store.model_acts import MOST_ACTS, Act, checked_act, merged, worth_keeping
from spamicity.store.models import ModelStore, check_file
from spamicity.store.site import models
from spamicity.store.site.connection import Database

log = logging.getLogger(__name__)

# In the database, besides the active and the previous one. Not a setting: hosts that differed would undo each other.
KEPT_MODELS = 10


class ModelsExchange(Exchange):
    pause = 1.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._store = ModelStore(settings.state_dir)
        self._refused: dict[tuple[str, str], str] = {}  # why, by the name and the version of the row
        self._damaged: dict[str, str] = {}  # the same for this host's own files
        self._bad_acts: set[tuple[Any, ...]] = set()
        self._followed: tuple[Act, ...] | None = None

    def step(self, database: Database) -> bool:
        retrains.keep_places(self.settings, database)
        # In this order, so that no model is seen without its act, and dropped.
        stored, theirs = models.stored_models(database), self._acts_in(database)
        if not theirs:
            found_site(self.settings)
        acts = take_acts(self.settings, theirs)
        if acts != self._followed and acts and acts[-1].model in self._usable() - {STARTER}:
            self._sound_file(acts[-1].model)  # or it is fetched again
        has_fetched = self._fetch(database, acts, stored)
        try:
            _drop_surplus(database, acts, theirs, stored)
            has_sent = self._send(database, acts, theirs, stored)
            take_acts(self.settings, acts)  # which the database now has
        finally:  # it may be full
            self._follow(acts, stored)
        return has_sent or has_fetched

    def backlog(self) -> int:
        journal = self._store.journal()
        return journal.unsent if journal else 0

    def publish(self, database: Database) -> Act | None:
        """Sends the active model now. Returns the act that holds for the site."""
        stored, theirs = models.stored_models(database), self._acts_in(database)
        journal = self._store.journal()
        acts = merged([*theirs, *(journal.acts if journal else ())])
        self._send(database, acts, theirs, stored)
        return acts[-1] if acts else None

    def _acts_in(self, database: Database) -> set[Act]:
        acts, bad = set(), set()
        for row in models.latest_acts(database):
            try:
                acts.add(checked_act(row))
            except ValueError as error:
                bad.add(row)
                if row not in self._bad_acts:
                    log.warning("passing over an activation in the site's database: %s", error)
        self._bad_acts = bad
        return acts

    def _usable(self) -> set[str]:
        return {STARTER, *self._store.names()} - self._damaged.keys()

    def _fetch(self, database: Database, acts: Sequence[Act], stored: Mapping[str, str]) -> bool:
        """One model that this host lacks, the active one first."""
        usable = self._usable()
        for name in worth_keeping(acts, self.settings.training.keep_models):
            if name in usable or name not in stored or (name, stored[name]) in self._refused:
                continue
            if not (found := models.fetch_model(database, name)):
                continue
            try:
                learned = _checked(name, *found)
            except SpamicityError as error:
                log.warning("%s", error)
                self._refused[name, stored[name]] = str(error)
            else:
                with locked(self.settings.state_dir, "models"):
                    self._store.put(name, found[0], learned)
                self._damaged.pop(name, None)
            return True
        return False

    def _follow(self, acts: tuple[Act, ...], stored: Mapping[str, str]) -> None:
        before = self._store.history()[-1]
        wanted = acts[-1].model if acts else before
        has_news, self.problem = acts != self._followed, ""
        try:
            serving = follow(self.settings, self._damaged, has_news)
        except SpamicityError as error:  # such as a damaged ledger, which must not keep a rollback from others
            serving, self.problem = self._store.history()[-1], str(error)
        else:
            self._followed = acts
        if serving != before:
            log.info("activated %s, as the site has. %s", serving, tell_engine(self.settings))
        elif has_news and not self.problem:
            tell_engine(self.settings)
        if wanted not in self._usable():
            cause = self._refused.get((wanted, stored.get(wanted, ""))) or self._damaged.get(wanted)
            if cause or wanted not in stored:
                cause = cause or "no host has sent it; if none has it, retrain or activate another"
                self.problem = f"this host serves {serving}, and not the site's {wanted}: {cause}"

    def _send(self, database: Database, acts: Sequence[Act], theirs: set[Act], stored: Mapping[str, str]) -> bool:
        """The acts that the database lacks, and one such model, the active one first. Says if there was one."""
        usable, unsent = self._usable(), set(acts) - theirs
        lacking = [name for name in worth_keeping(acts, KEPT_MODELS) if name in usable and name not in stored]
        if not (lacking or unsent):
            return False
        file = self._sound_file(lacking[0]) if lacking else None
        with database.transaction():
            if file:
                models.add_model(database, lacking[0], file, self._store.learned(lacking[0]).encode())
            models.add_acts(database, unsent)
        return bool(lacking)

    def _sound_file(self, name: str) -> bytes | None:
        try:
            check_file(name, file := self._store.file_of(name))
        except SpamicityError as error:
            log.warning("on this host, %s", error)
            self._damaged[name] = str(error)
            return None
        return file


def _drop_surplus(database: Database, acts: Sequence[Act], theirs: set[Act], stored: Mapping[str, str]) -> None:
    if surplus := stored.keys() - worth_keeping(acts, KEPT_MODELS):
        models.drop_models(database, surplus)
    if len(acts) == MOST_ACTS and theirs and min(theirs).done_at < acts[0].done_at:
        models.drop_acts(database, before=acts[0].done_at)


def _checked(name: str, file: bytes, learned_reports: bytes) -> LearnedReports:
    check_file(name, file)
    try:
        return LearnedReports.decode(learned_reports)
    except ValueError as error:
        raise SpamicityError(f"the list of reports that {name} learned is damaged ({error}); retrain") from None


def _publish(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    act = ModelsExchange(settings).publish(database)
    return act._asdict() if act else {}, b""


REQUESTS = {"publish model": Request(_publish), **retrains.REQUESTS}
