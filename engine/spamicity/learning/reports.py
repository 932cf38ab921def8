"""Learns and forgets reported mail: into the ledger, then into the active model's corrections and the users' own."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.learning.activation import correct, misjudged, scored, tell_engine
from spamicity.learning.records import record_of
from spamicity.learning.share import admit_reports
from spamicity.learning.speakers import user_named
from spamicity.learning.user_reports import take_in_reports
from spamicity.mailboxes.files import require_mail
from spamicity.processes import Child, ChildEnded
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import is_owner, require_owner
from spamicity.store.ledger.connection import Ledger, Record, Standing, ledger_path, open_ledger
from spamicity.store.ledger.reports import add_reports, erase_user, withdraw_reports
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore, number_of

log = logging.getLogger(__name__)

Report = tuple[str, Sequence[Record]]  # spam, ham or forget, and the mail that it applies to

_INBOX_BATCH = 200  # mails a transaction
_READ_SECONDS = 30


def teach(settings: Settings, kind: str, message: bytes, origin: str = "", user: str = "") -> str:
    """Learns one message as spam or ham, or forgets it. It is on disk, and the engine told, when this returns.

    Without a user it is the administrator's report. The outcome is as the ledger counts it; or queued, for a caller who
    may only use the inbox.
    """
    require_mail(message)
    user = user and user_named(settings, user)
    if not is_owner(settings.state_dir):
        inbox.leave(settings.state_dir, kind, message, user=user)
        return "queued"
    record = record_of(message, settings.policy.subject_prefix)
    record = record._replace(standing=Standing.VOUCHED, origin=origin, user=user)
    (outcome,) = apply_reports(settings, [(kind, [record])]).keys() - {"expired"}
    tell_engine(settings)
    return outcome


def apply_reports(settings: Settings, reports: Iterable[Report] = ()) -> Counter[str]:
    """Takes in the inbox, whose reports are the earlier, and then these. Counts the outcomes of these."""
    state_dir, outcomes = settings.state_dir, Counter[str]()
    require_owner(state_dir)
    with open_ledger(ledger_path(state_dir)) as ledger:
        with locked(state_dir, "models"):
            if taken := sum((_record(settings, ledger, *report) for report in _from_inbox(settings)), Counter[str]()):
                log.info("inbox: %s", " ".join(f"{outcome}={count}" for outcome, count in taken.items()))
        for kind, records in reports:  # reading them may take long, so the lock is let go in between
            with locked(state_dir, "models"):
                outcomes += _record(settings, ledger, kind, records)
        with locked(state_dir, "models"):
            outcomes += Counter(expired=ledger.expire(settings.ledger.max_age, settings.ledger.max_messages))
            try:
                if _take_in_users_reports(settings, ledger) or taken or outcomes:
                    correct(state_dir, ledger, ModelStore(state_dir).active_card().name)
            except SpamicityError as error:
                raise SpamicityError(f"the ledger has the change, but the model does not: {error}") from error
    return outcomes


def before_training(settings: Settings, ledger: Ledger) -> Counter[str]:
    """Takes in the reports that users' folders gave, and gives each user's reports their share of the training."""
    with locked(settings.state_dir, "models"):
        _take_in_users_reports(settings, ledger)
        return +Counter(unshared=admit_reports(ledger, settings.training.user_share))


def erase(settings: Settings, user: str) -> tuple[int, int]:
    """Removes a user's reports and mail from the ledger, and says how many of each."""
    apply_reports(settings)  # or what waits in the inbox would come back
    with open_ledger(ledger_path(settings.state_dir)) as ledger, locked(settings.state_dir, "models"):
        counts = erase_user(ledger, user)
        _take_in_users_reports(settings, ledger)
        correct(settings.state_dir, ledger, ModelStore(settings.state_dir).active_card().name)
        ledger.database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # the journal holds what was deleted
    return counts


def _record(settings: Settings, ledger: Ledger, kind: str, records: Sequence[Record]) -> Counter[str]:
    """The records are all users', or all the administrator's."""
    by_users, spam = any(record.user for record in records), kind == "spam"
    if kind == "forget":
        return withdraw_reports(ledger, records) if by_users else ledger.forget(records)
    if by_users:
        return add_reports(ledger, records, spam)
    known = [record for record in records if (label := ledger.label_of(record)) and label.spam == spam]
    mail = [(record, spam) for record in records]
    return ledger.learn(mail, _active_number(settings), misjudged(settings, known, spam))


def _take_in_users_reports(settings: Settings, ledger: Ledger) -> bool:
    score, needed = partial(scored, settings, ledger), settings.training.agreeing_users
    return take_in_reports(settings.state_dir, ledger, score, needed, _active_number(settings))


def _active_number(settings: Settings) -> int:
    return number_of(ModelStore(settings.state_dir).history()[-1])


def _from_inbox(settings: Settings) -> Iterator[Report]:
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
    standing = Standing.REPORTED if entry.in_bulk else Standing.VOUCHED
    record = record_of(message, settings.policy.subject_prefix, careful)
    return record._replace(standing=standing, origin="inbox", user=entry.user and user_named(settings, entry.user))
