"""Keeps the site's verdict log: sends this host's entries, erases users from it and from this host, and expires it.

The engine's own log is the backlog. How far it has been sent is noted in the database, with the entries themselves.
"""

import logging
import time
from contextlib import suppress

import psycopg

from spamicity.errors import SpamicityError
from spamicity.refused.erasing import erase_recipients
from spamicity.settings.schema import Settings
from spamicity.site import sessions
from spamicity.site import verdict_sending as sending
from spamicity.site.exchange import Exchange
from spamicity.site.notes import erase_in_site
from spamicity.site.verdict_requests import REQUESTS
from spamicity.site.verdict_sending import erased_until
from spamicity.store.site import notes, verdicts
from spamicity.store.site.connection import Database
from spamicity.store.site.verdict_tables import LOGIN_SIGN
from spamicity.store.site.verdicts import Head
from spamicity.store.steady_clock import SteadyClock
from spamicity.store.verdicts import shared
from spamicity.store.verdicts.erasing import login_erased_until
from spamicity.store.verdicts.reader import file_identity
from spamicity.store.verdicts.search import with_sessions
from spamicity.store.verdicts.shared import Mark

__all__ = ["REQUESTS", "VerdictsExchange"]

log = logging.getLogger(__name__)

_EXPIRY_SECONDS = 10.0
_FULL_SECONDS = 10.0  # between tries, each of which fills the disk for a moment
_ERASING_SECONDS = 60.0  # after a failure
_SESSIONS_SECONDS = 3.0  # opening the ledger costs as much as sending 100 entries
_NOTE_SECONDS = 30.0


class VerdictsExchange(Exchange):
    pause = 1.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._note = self._saved = shared.read_note(settings.state_dir)
        self._matched = self._note.sent  # the entries up to this id have been looked for in the ledger
        self._erasures: dict[bytes, int] = {}
        self._erasures_read = 0
        self._clock = SteadyClock(settings.state_dir, "site")
        self._expiry_due = self._sending_due = self._erasing_due = self._sessions_due = self._note_due = 0.0

    def step(self, database: Database) -> bool:
        state_dir, asked_at = self.settings.state_dir, time.time()
        head = verdicts.head_of(database, self.settings.site.host_name)
        offset = sending.clock_offset(self._note.clock_offset, head.now, asked_at, time.time())
        known = sending.last_sent(state_dir, head)
        self._note = self._note._replace(sent=known.id if known else 0, clock_offset=offset)
        if head.erasures != self._erasures_read or not head.has_erased:
            self._erasures, self._erasures_read = verdicts.erasures(database), head.erasures
        self._erase_here()
        self._save_note()
        if not head.has_erased:
            self._erase_in_site(database)
        sending.publish_limits(self.settings, database, head)
        return any([self._expire(database, head), self._send(database, head, known), self._fill_sessions(database)])

    def backlog(self) -> int:
        state_dir = self.settings.state_dir
        return shared.count_after(state_dir, self._note.sent if self._note.log_file == file_identity(state_dir) else 0)

    def _send(self, database: Database, head: Head, known: Mark | None) -> bool:
        if time.monotonic() >= self._sending_due:
            try:
                rows = sending.send(self.settings, database, head, known, self._erasures, self._note.clock_offset)
            except psycopg.errors.DiskFull:
                self._sending_due = time.monotonic() + _FULL_SECONDS
            else:
                self._note = self._note._replace(sent=rows[-1][0]) if rows else self._note
                return len(rows) == sending.ROWS
        raise SpamicityError("the site's database is full; log entries wait on this host")

    def _expire(self, database: Database, head: Head) -> bool:
        """Notes too, since their own exchange rests once the traffic checks are off."""
        if time.monotonic() < self._expiry_due:
            return False
        if not (has_more := any([verdicts.expire(database, self._clock.reading(head.now)), notes.expire(database)])):
            self._expiry_due = time.monotonic() + _EXPIRY_SECONDS
        return has_more

    def _erase_here(self) -> None:
        """Also from a log that has taken the place of the last one, since it may be a backup."""
        log_file, erased = file_identity(self.settings.state_dir), str(sum(self._erasures.values()))
        if log_file != self._note.log_file:
            self._matched, self._note = 0, self._note._replace(log_file=log_file, erased="0")
        if erased != self._note.erased and time.monotonic() >= self._erasing_due:
            try:
                erase_recipients(self.settings, erased_until(self.settings, self._erasures, self._note.clock_offset))
                self._note = self._note._replace(erased=erased)
            except (SpamicityError, OSError) as error:  # the sending goes on, and leaves her out by itself
                log.warning("cannot erase a user from this host's log and kept mail: %s", error)
                self._erasing_due = time.monotonic() + _ERASING_SECONDS

    def _erase_in_site(self, database: Database) -> None:
        """Each host does, since it may know other aliases than the rest."""
        until = erased_until(self.settings, self._erasures)
        for address in verdicts.addresses(database):
            is_login = address.startswith(LOGIN_SIGN)
            if (
                last := login_erased_until(until, address.removeprefix(LOGIN_SIGN)) if is_login else until(address)
            ) > 0:
                verdicts.erase(database, address, last)
        erase_in_site(database, until)
        verdicts.note_erasures(database, self.settings.site.host_name, self._erasures)

    def _fill_sessions(self, database: Database) -> bool:
        if self._note.sent - self._matched < sessions.MAILS and time.monotonic() < self._sessions_due:
            return False
        last_id = min(self._matched + sessions.MAILS, self._note.sent)
        just_sent = with_sessions(self.settings.state_dir, self._matched + 1, last_id)
        has_more = sessions.fill_sessions(self.settings, database, just_sent)
        self._matched = last_id
        has_more = has_more or last_id < self._note.sent
        self._sessions_due = 0 if has_more else time.monotonic() + _SESSIONS_SECONDS
        return has_more

    def _save_note(self) -> None:
        """The position alone is seldom worth a sync, and a full disk must not stop the sending."""
        note = self._note._replace(sent=min(self._matched, self._note.sent))
        if note[1:] != self._saved[1:] or (note != self._saved and time.monotonic() >= self._note_due):
            with suppress(SpamicityError, OSError):
                shared.write_note(self.settings.state_dir, note)
                self._saved, self._note_due = note, time.monotonic() + _NOTE_SECONDS
