"""Keeps this host's ledger and the site's the same: statements with their mail, list entries and erasures.

Reports go before what was merely found in folders, so that reading a large mailbox delays none.
"""

import logging
import os
import time
from collections.abc import Iterator, Sequence

from spamicity.learning.activation import tell_engine
from spamicity.learning.other_hosts import mail_needed, records_of, take_rows
from spamicity.learning.reports import apply_reports
from spamicity.learning.speakers import site_ledger
from spamicity.settings.schema import Settings
from spamicity.site.exchange import Exchange
from spamicity.site.row_checks import checked_row
from spamicity.store.ledger import sharing
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.shared_rows import Erased, Shared
from spamicity.store.ledger.sharing import Position
from spamicity.store.models import ModelStore
from spamicity.store.site import statements
from spamicity.store.site.connection import Database
from spamicity.store.site.statements import Head, Row

log = logging.getLogger(__name__)

_ROWS = 200  # at a time: reading that many mails takes a fifth of a second
_CLOCK_SLACK = 10**9  # nanoseconds
_SETTLE_SECONDS = 3.0  # at most, between two corrections of the model while reports keep coming


class StatementsExchange(Exchange):
    pause = 0.4

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._unsettled_since: float | None = 0.0  # this process may have been killed before it had

    def step(self, database: Database) -> bool:
        with site_ledger(self.settings) as ledger:
            head = _joined(ledger, database)
            has_sent = _send(ledger, database)
            received = [self._receive(ledger, database, head, urgent) for urgent in (True, False)]
        since = self._unsettled_since
        if since is not None and (received[0] < _ROWS or time.monotonic() > since + _SETTLE_SECONDS):
            self._settle()
        return has_sent or _ROWS in received

    def backlog(self) -> int:
        with site_ledger(self.settings) as ledger:
            return sharing.count_unsent(ledger)

    def _receive(self, ledger: Ledger, database: Database, head: Head, urgent: bool) -> int:
        """Returns how many rows it has read."""
        position = sharing.position_in_site(ledger)
        if not position or position.read[urgent] >= head.witness.number:
            return 0
        with database.snapshot():
            if not (head := statements.head_of(database, position.witness)).is_continued:
                return 0
            found = statements.rows_after(database, position, urgent, _ROWS)
            rows = list(_checked(found))
            needed = mail_needed(ledger, rows)
            mails = statements.mail_of(database, needed) if needed else []
        records = records_of(mails)
        last = found[-1].number if len(found) == _ROWS else head.witness.number
        read = (position.read[0], last) if urgent else (last, position.read[1])
        with ledger.transaction():
            if sharing.position_in_site(ledger) != position or not mail_needed(ledger, rows) <= needed:
                return _ROWS  # a command has changed the ledger meanwhile
            take_rows(self.settings, ledger, rows, records)
            sharing.set_position(ledger, Position(head.witness, read))
        if any(isinstance(row, Erased) for row in rows):
            ledger.empty_journal()
        if rows and self._unsettled_since is None:
            self._unsettled_since = time.monotonic()
        return len(found)

    def _settle(self) -> None:
        """Brings the users' files and the model's corrections up to date, as after a report on this host."""
        models = ModelStore(self.settings.state_dir).directory
        before = os.stat(models).st_mtime_ns
        apply_reports(self.settings)
        self._unsettled_since = None
        if os.stat(models).st_mtime_ns != before:
            tell_engine(self.settings)


def has_read_all_reports(ledger: Ledger, database: Database) -> bool:
    position = sharing.position_in_site(ledger)
    return bool(position and not statements.rows_after(database, position, urgent=True, limit=1))


def _joined(ledger: Ledger, database: Database) -> Head:
    """Starts afresh with a database that is new to this ledger, or that has lost something which it had."""
    position, asked_at = sharing.position_in_site(ledger), time.time_ns()
    head = statements.head_of(database, (position or Position()).witness)
    taken = time.time_ns() - asked_at
    if taken < _CLOCK_SLACK and abs((offset := head.now - asked_at - taken // 2) - ledger.clock_offset) > _CLOCK_SLACK:
        sharing.set_clock_offset(ledger, offset)
    if not (position and head.is_continued):
        if position:
            log.warning("the site's database is older than when it was last seen; sending and reading everything again")
        with ledger.transaction():
            sharing.start_afresh(ledger)
    return head


def _send(ledger: Ledger, database: Database) -> bool:
    with ledger.snapshot():
        position, unsent = sharing.position_in_site(ledger), sharing.unsent(ledger, _ROWS)
        if not (position and unsent):
            return False
        rows = [row for row in unsent.values() if row]
        spoken_of = {row.identity for row in rows if row.identity and row.is_live}
        lacking = statements.lacking_mail(database, spoken_of)
        mails = sharing.mail_to_send(ledger, lacking)
    written = statements.write(database, position.witness, rows, mails) if rows else None
    if rows and not written:
        return True
    orphans = lacking.difference(mail.identity for mail in mails)  # only in a damaged ledger; no retry would help
    again = written.without_mail - {row.key for row in rows if row.identity in orphans} if written else set()
    with ledger.transaction():
        sharing.sent(ledger, [number for number, row in unsent.items() if not (row and row.key in again)])
        if written:
            sharing.set_position(ledger, position._replace(witness=written.witness))
    return True


def _checked(found: Sequence[Row]) -> Iterator[Shared]:
    for number, kind, body in found:
        try:
            yield checked_row(kind, body)
        except ValueError as error:
            log.warning("passing over row %d of the site's statements: %s", number, error)
