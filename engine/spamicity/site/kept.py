"""Lets the other hosts reach this host's kept mail, and takes the passes of the mail that they release.

A copy never leaves its host for longer than one answer, and only that host releases it. It has the notes, the lock and
the mail server, so "once" stays a matter of its own disk, whatever happens to the database.
"""

import logging
import time
from functools import partial

from spamicity.errors import SpamicityError
from spamicity.processes import Child, ChildEnded, Link
from spamicity.protocol.wire import Fields
from spamicity.refused.any_host import RELEASE_SECONDS
from spamicity.refused.passes import checked_terms
from spamicity.settings.schema import Settings
from spamicity.site.exchange import Exchange
from spamicity.site.kept_answers import answer_to, parsed
from spamicity.site.kept_requests import REQUESTS as REQUESTS
from spamicity.site.release_notes import compare_all
from spamicity.store.passes import Passes
from spamicity.store.site import kept
from spamicity.store.site import kept_questions as questions
from spamicity.store.site.connection import Database

log = logging.getLogger(__name__)

_QUESTIONS = 8  # at a time
_MOST_RELEASES = 8  # at once
_IDLE_PAUSE, _BUSY_PAUSE = 0.3, 0.05
_BUSY_SECONDS = 2.0  # after a question, which others tend to follow
_UPKEEP_SECONDS = 30.0
_UPKEEP_SHARE = 0.005  # of a core, at most, however many releases there have been


class KeptExchange(Exchange):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._listening: tuple[Database, Settings] | None = None
        self._token, self._next_upkeep, self._busy_until = 0, 0.0, 0.0
        self._passes: set[str] = set()  # that have been taken
        self._releases: dict[int, Child] = {}  # by question; a mail server can take minutes

    def step(self, database: Database) -> bool:
        is_listening = self._listening and self._listening[0] is database and self._listening[1] is self.settings
        wanted = questions.is_wanted(database, self._token) if is_listening else None
        if wanted is None:
            self._listen(database)
        taken = questions.take(database, self._token, _QUESTIONS) if wanted else {}
        if wanted:  # after the questions, so that an answer vouches for every earlier pass
            self._take_passes(database)
        for number, text in taken.items():
            self._answer(database, number, parsed(text))
        self._report_releases(database)
        if (now := time.monotonic()) >= self._next_upkeep:
            self._keep_up(database)
        if taken:
            self._busy_until = now + _BUSY_SECONDS
        self.pause = _BUSY_PAUSE if now < self._busy_until else _IDLE_PAUSE
        return wanted is None or bool(taken)

    def _listen(self, database: Database) -> None:
        if self._listening and self._listening[0] is database:
            questions.stop_listening(database, self._token)
        max_age = self.settings.kept.max_age
        oldest_copy = None if max_age is None else time.time() - max_age
        self._token = questions.listen(database, self.settings.site.host_name, oldest_copy)
        self._listening, self._next_upkeep = (database, self.settings), 0.0

    def _take_passes(self, database: Database) -> None:
        valid = kept.valid_passes(database)
        for secret in valid - self._passes:
            try:
                if found := kept.pass_of(database, secret):
                    Passes(self.settings.state_dir).adopt(secret, checked_terms(parsed(found[0])), age=found[1])
            except (ValueError, SpamicityError) as error:
                log.warning("passing over a pass in the site's database: %s", error)
        self._passes = valid

    def _answer(self, database: Database, number: int, question: Fields) -> None:
        if question.get("task") != "release":
            questions.answer(database, number, *answer_to(self.settings, question))
        elif len(self._releases) < _MOST_RELEASES:
            self._releases[number] = Child(partial(_release, self.settings, question))
        else:
            questions.answer(database, number, {"error": "too many releases are under way; try again in a minute"})

    def _report_releases(self, database: Database) -> None:
        for number, child in list(self._releases.items()):
            if child.answers_within(0):
                try:
                    answer = child.receive()
                except ChildEnded:
                    answer = {}  # which leaves the outcome unknown
                self._releases.pop(number).stop()
                questions.answer(database, number, answer)

    def _keep_up(self, database: Database) -> None:
        began = time.process_time()
        questions.expire(database, RELEASE_SECONDS)
        kept.expire_passes(database)
        try:
            Passes(self.settings.state_dir).tidy()
            compare_all(self.settings, database)
        except SpamicityError as error:  # with a full disk, the copies can still be read
            log.warning("cannot compare the notes of releases with the site's: %s", error)
        self._next_upkeep = time.monotonic() + max(_UPKEEP_SECONDS, (time.process_time() - began) / _UPKEEP_SHARE)


def _release(settings: Settings, question: Fields, parent: Link) -> None:
    parent.send(answer_to(settings, question)[0])
