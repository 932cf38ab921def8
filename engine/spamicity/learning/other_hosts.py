"""Takes what was said on the site's other hosts into the ledger."""

import logging
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial

from spamicity.learning.added_entries import erase_entries, publish
from spamicity.learning.intake import derive_labels
from spamicity.learning.records import as_read_before, text_of, text_to_learn
from spamicity.learning.site_judge import active_number
from spamicity.learning.speakers import spelled
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.readers import Reader, Unreadable
from spamicity.settings.schema import Settings
from spamicity.store.ledger import list_changes, sharing
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record, find, insert
from spamicity.store.ledger.reports import drop_oldest_reports
from spamicity.store.ledger.retention import drop_witness
from spamicity.store.ledger.shared_rows import Erased, Listed, Said, Shared, SharedMail
from spamicity.store.ledger.statements import Way, mark_of
from spamicity.store.ledger.users import erase_user, names_in_use, note_erasure

log = logging.getLogger(__name__)


def mail_needed(ledger: Ledger, rows: Iterable[Shared]) -> set[bytes]:
    spoken_of = {row.identity for row in rows if isinstance(row, Said) and row.spam is not None}
    return {identity for identity in spoken_of if not find(ledger, identity)}


def records_of(mails: Iterable[SharedMail]) -> dict[bytes, Record]:
    """Each mail is read here, so that nothing from the database is scored as it stands."""
    records = {}
    with Reader(text_to_learn) as reader:
        for identity, sent_at, zlib_excerpt in mails:
            unpacking = zlib.decompressobj()
            try:
                message = unpacking.decompress(zlib_excerpt, MAX_MESSAGE_BYTES)
                if not unpacking.eof:
                    raise zlib.error("it is too large or cut off")
                text = reader.read(message)
            except zlib.error as error:
                log.warning("the site's copy of mail %s is damaged: %s", identity.hex(), error)
                continue
            except Unreadable as error:
                log.warning("cannot read mail %s from the site: %s; it gets its label", identity.hex(), error)
                text = as_read_before(b"")
            date = sent_at if sent_at and 0 < sent_at < 1e11 else None
            records[identity] = Record(identity, date, text_of(text), zlib_excerpt)
    return records


def take_rows(settings: Settings, ledger: Ledger, rows: Sequence[Shared], records: Mapping[bytes, Record]) -> None:
    """Needs a transaction. A statement about a mail that is neither here nor among the records is left out."""
    speaker_of = cache(partial(spelled, settings.policy))
    new_mail, news = [], []
    with sharing.not_recording(ledger):
        for row in rows:
            if isinstance(row, Erased):
                _erase(settings, ledger, row)
            elif isinstance(row, Listed):
                until = row.until and row.until - ledger.clock_offset / 1e9
                list_changes.store(ledger, list_changes.Change(*row._replace(until=until)))
            else:
                if row.spam is not None and not find(ledger, row.identity):
                    if row.identity not in records:
                        continue
                    new_mail.append(insert(ledger, records[row.identity], row.spam).identity)
                    sharing.mark_stale(ledger, row.identity)
                if sharing.store_said(ledger, row, speaker_of(row.named)):
                    news.append(row)
    for user in {speaker_of(row.named) for row in news if row.named and row.way == Way.REPORT}:
        drop_oldest_reports(ledger, user)
    derive_labels(ledger)
    sharing.backdate(ledger, new_mail)
    for row in news:
        if row.way == Way.FORGET:
            drop_witness(ledger, row.identity)
        elif row.corrects and not row.named and row.way != Way.FOLDER:
            sharing.let_correct(ledger, row, active_number(settings))
    if not all(isinstance(row, Said) for row in rows) and list_changes.fingerprint(ledger):
        publish(settings, ledger)


def _erase(settings: Settings, ledger: Ledger, erased: Erased) -> None:
    """The mark does not say who it is, but this host can tell which of its own users has it."""
    if note_erasure(ledger, erased.mark, erased.said_at):
        names = {*names_in_use(ledger), *list_changes.users(ledger)}
        for name in (name for name in names if mark_of(name) == erased.mark):
            erase_entries(settings, ledger, name, erased.said_at)
            erase_user(ledger, name, erased.said_at)
