"""Reads the reports and the traps' mail that were left in the inbox."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import groupby, takewhile
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.learning.records import TAKING_OUT, record_of, record_to_take_out
from spamicity.learning.speakers import user_named
from spamicity.mailboxes.files import require_mail
from spamicity.policy.traffic.trapped_mail import UNREADABLE, told
from spamicity.printable import printable
from spamicity.readers import Reader
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.ledger.mail import Record
from spamicity.store.ledger.statements import Way

log = logging.getLogger(__name__)

Report = tuple[str, Sequence[Record]]  # spam, ham, undo or forget, and the mail that it applies to

_INBOX_BATCH = 200  # mails a transaction
_TRAPPED_SECONDS = 2.0  # of reading the traps' mail, before users' reports have their turn again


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


def trapped_in_inbox(settings: Settings, fates: Counter[str]) -> Iterator[Sequence[Record]]:
    """One batch, if any wait. Their files go once it has been learned. Counts those that cannot be read."""
    waiting, records = [], []
    until = time.monotonic() + _TRAPPED_SECONDS
    with Reader(partial(_record, "spam", None)) as reader:
        for path in takewhile(lambda _: time.monotonic() < until, inbox.trapped(settings.state_dir)):
            reader.start()  # if that fails, the mail is not to blame
            waiting.append(path)
            origin = inbox.origin_of_trapped(path)
            try:
                records.append(reader.read(inbox.read_left(path))._replace(origin=origin, wrapper=None))
            except (SpamicityError, OSError) as error:  # it is not put aside, since anyone could then fill the disk
                fates[UNREADABLE] += 1
                log.info("trap mail %s: %s (%s)", printable(origin), told(UNREADABLE), printable(str(error)))
    if records:
        yield records
    inbox.remove(waiting)


def _read(settings: Settings, paths: list[Path]) -> Iterator[tuple[inbox.Left, Record]]:
    """A mail that cannot be read is put aside, and holds up no report after it."""
    prefix = settings.policy.subject_prefix
    with ExitStack() as stack:
        readers: dict[str, Reader[Record]] = {}
        for entry in map(inbox.described, paths):
            if entry.kind not in readers:
                readers[entry.kind] = stack.enter_context(Reader(partial(_record, entry.kind, prefix)))
            reader = readers[entry.kind]
            reader.start()  # if that fails, the mail is not to blame
            try:
                user = entry.user and user_named(settings, entry.user)
                record = reader.read(inbox.read_left(entry.path))
            except (SpamicityError, OSError) as error:
                inbox.put_aside(entry.path, str(error))
            else:
                yield entry, record._replace(way=Way.BULK if entry.in_bulk else Way.REPORT, origin="inbox", user=user)


def _record(kind: str, subject_prefix: str | None, message: bytes, careful: bool) -> Record:
    require_mail(message)
    if kind in TAKING_OUT:
        return record_to_take_out(message, subject_prefix)
    return record_of(message, subject_prefix, careful)
