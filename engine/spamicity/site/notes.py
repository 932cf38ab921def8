"""Gives every host the site's notes: the counts and blocks of logins, the ids of sent mail, and who is greylisted.

A host that has made an erasure in the database has sent nothing of that user's since, because one process does both.
"""

import time

from spamicity.settings.schema import Settings
from spamicity.site.exchange import Exchange
from spamicity.site.verdict_sending import clock_offset, erased_until
from spamicity.store.ledger.sharing import Witness
from spamicity.store.site import notes as site
from spamicity.store.site import verdicts
from spamicity.store.site.connection import Database
from spamicity.store.traffic import sharing as here
from spamicity.store.traffic.erasing import ErasedUntil, erase_notes, erased_keys
from spamicity.store.traffic.file import NotesFile
from spamicity.store.traffic.logins import KINDS
from spamicity.store.traffic.sharing import Position
from spamicity.store.traffic.table import Dated, Table, is_sound

ROWS = 1000  # of each kind at a time

_FOR_LOGINS = 0.05  # seconds between steps: at 10 mails a second, the other hosts then miss one at most
_FOR_THE_OTHERS = 0.25
_EXPIRY_SECONDS = 60.0


class NotesExchange(Exchange):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._file = NotesFile(settings.state_dir, writing=True)
        self._prepared: Database | None = None
        self._erasures: dict[bytes, int] = {}
        self._erasures_read = 0
        self._expiry_due = 0.0

    def is_wanted(self) -> bool:
        settings = self.settings
        return settings.outgoing.has_limits or settings.policy.greylists or bool(settings.senders.backscatter)

    def step(self, database: Database) -> bool:
        self.pause = _FOR_LOGINS if self.settings.outgoing.has_limits else _FOR_THE_OTHERS
        if database is not self._prepared:
            site.prepare(database)
            self._prepared = database
        with self._file.opened() as table:
            position, offset, asked_at = here.position_of(table), table.clock_offset(), time.time()
            head = site.head_of(database, position.witness if position else Witness())
            if (measured := clock_offset(offset, head.now, asked_at, time.time())) != offset:
                here.set_clock_offset(table, measured)
            if not (position and head.is_continued):
                position = here.start_afresh(table, head.witness)
            if head.erasures != self._erasures_read:
                self._erasures, self._erasures_read = verdicts.erasures(database), head.erasures
            if head.erasures != position.erasures:
                erase_notes(self.settings.state_dir, erased_until(self.settings, self._erasures, measured))
                erase_in_site(database, erased_until(self.settings, self._erasures))
                here.note_sent(table, {}, Position(head.witness, head.erasures))
            position = Position(head.witness, head.erasures)
            has_more = [self._receive(table, database, head, position), _send(table, database, position)]
            return self._expire(table) or any(has_more)

    def backlog(self) -> int:
        with self._file.opened() as table:
            return here.count_unsent(table)

    def _receive(self, table: Table, database: Database, head: site.Head, position: Position) -> bool:
        """Its own come too, since this host may have been restored from a backup."""
        read, notes, reached = here.read_so_far(table), list[Dated](), {}
        for kind, last in head.numbers.items():
            if read.get(kind, 0) < last:
                rows = site.notes_between(database, kind, read.get(kind, 0), last, ROWS)
                notes += self._without_erased(kind, [row for row in rows.values() if row.expires > head.now])
                reached[kind] = max(rows) if len(rows) == ROWS else last
        if reached:
            here.take(table, list(filter(is_sound, notes)), reached, position)
        return any(number < head.numbers[kind] for kind, number in reached.items())

    def _without_erased(self, kind: str, notes: list[Dated]) -> list[Dated]:
        """Another host may have sent them before it heard of the erasure."""
        if not self._erasures:
            return notes
        erased = erased_keys(kind, {note.key for note in notes}, erased_until(self.settings, self._erasures))
        return [note for note in notes if note.key not in erased or note.made > erased[note.key]]

    def _expire(self, table: Table) -> bool:
        """The engine does this too, where one runs and writes."""
        if time.monotonic() >= self._expiry_due and not table.expire():
            self._expiry_due = time.monotonic() + _EXPIRY_SECONDS
        return time.monotonic() >= self._expiry_due


def erase_in_site(database: Database, until: ErasedUntil) -> None:
    for kind in KINDS:
        site.erase(database, kind, erased_keys(kind, site.keys_of(database, kind), until))


def _send(table: Table, database: Database, position: Position) -> bool:
    notes, last_changes = here.unsent(table, ROWS)
    if notes:
        if not (witness := site.write(database, position.witness, notes)):
            return True
        position = position._replace(witness=witness)
    if last_changes:
        here.note_sent(table, last_changes, position)
    return len(notes) >= ROWS
