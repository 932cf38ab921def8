"""Reads the reports that were left in the inbox."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

from spamicity.learning.records import record_of
from spamicity.learning.speakers import user_named
from spamicity.mailboxes.files import require_mail
from spamicity.processes import Child, ChildEnded
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.ledger.mail import Record
from spamicity.store.ledger.statements import Way

Report = tuple[str, Sequence[Record]]  # spam, ham, undo or forget, and the mail that it applies to

_INBOX_BATCH = 200  # mails a transaction
_READ_SECONDS = 30


def from_inbox(settings: Settings) -> Iterator[Report]:
    """A file goes only once the ledger has it, so a crash at worst learns it twice, which changes nothing."""
    waiting = inbox.waiting(settings.state_dir)
    for start in range(0, len(waiting), _INBOX_BATCH):
        batch = _read(settings, waiting[start : start + _INBOX_BATCH])
        for (kind, _), run in groupby(batch, lambda read: (read[0].kind, bool(read[0].user))):
            entries, records = zip(*run, strict=True)
            yield kind, records
            inbox.remove(entry.path for entry in entries)
    inbox.tidy(settings.state_dir)


def _read(settings: Settings, paths: list[Path]) -> Iterator[tuple[inbox.Left, Record]]:
    """In another process, so that a mail that crashes or hangs a parser holds up no report after it."""
    reader = None
    try:
        for entry in map(inbox.described, paths):
            for careful in (False, True):
                reader = reader or Child(lambda parent: parent.serve(partial(_record_of_entry, settings)))
                reader.link.socket.settimeout(_READ_SECONDS)
                try:
                    reader.send((entry, careful))
                    record = reader.receive()
                except (ChildEnded, TimeoutError) as error:
                    reader.stop()
                    reader = None
                    if not careful:
                        continue
                    inbox.put_aside(entry.path, f"the process that read it {error}")
                except Exception as error:
                    inbox.put_aside(entry.path, str(error))
                else:
                    yield entry, record
                break
    finally:
        if reader:
            reader.stop()


def _record_of_entry(settings: Settings, entry: inbox.Left, careful: bool) -> Record:
    require_mail(message := inbox.read_left(entry.path))
    way = Way.BULK if entry.in_bulk else Way.REPORT
    record = record_of(message, settings.policy.subject_prefix, careful)
    return record._replace(way=way, origin="inbox", user=entry.user and user_named(settings, entry.user))
