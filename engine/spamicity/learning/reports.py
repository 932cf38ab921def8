"""Learns and forgets reported mail: into the ledger, then into the active model's corrections and the users' own."""

import logging
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.learning import intake
from spamicity.learning.activation import correct, tell_engine
from spamicity.learning.added_entries import erase_entries, publish
from spamicity.learning.inbox_reading import Report, from_inbox, trapped_in_inbox
from spamicity.learning.own_mail import publish_afresh
from spamicity.learning.records import reported_records
from spamicity.learning.retention import advance_clock, expire, expire_witnesses
from spamicity.learning.site_judge import SiteJudge, active_number
from spamicity.learning.speakers import site_ledger, user_named
from spamicity.learning.traps import learn_trapped, publish_catch
from spamicity.learning.user_reports import take_in_changes
from spamicity.mailboxes.files import require_mail
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import is_owner, require_owner
from spamicity.store.ledger.backup import restore
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record
from spamicity.store.ledger.statements import Way
from spamicity.store.ledger.users import erase_user, time_to_erase
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore

log = logging.getLogger(__name__)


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
    (record,) = reported_records(kind, settings.policy.subject_prefix, message)
    record = record._replace(way=Way.REPORT, origin=origin, user=user)
    (outcome,) = apply_reports(settings, [(kind, [record])]).keys() - {"expired"}
    tell_engine(settings)
    return outcome


def take_in_inbox(settings: Settings) -> Counter[str]:
    """For the engine's helper. Counts what became of the traps' mail."""
    fates: Counter[str] = Counter()
    apply_reports(settings, trapped=fates)
    return fates


def apply_reports(
    settings: Settings, reports: Iterable[Report] = (), expiring: bool = True, trapped: Counter[str] | None = None
) -> Counter[str]:
    """Takes in the inbox, whose reports are the earlier, and then these. Counts the outcomes of these.

    The traps' mail is taken in only with a counter for it, so that no command waits for a flood.
    """
    state_dir, outcomes = settings.state_dir, Counter[str]()
    require_owner(state_dir)
    with site_ledger(settings) as ledger:
        with locked(state_dir, "models"):
            with ledger.transaction():
                advance_clock(ledger, settings.ledger)
            if taken := sum((_record(settings, ledger, *report) for report in from_inbox(settings)), Counter[str]()):
                log.info("inbox: %s", " ".join(f"{outcome}={count}" for outcome, count in taken.items()))
        if trapped is not None:
            for caught in trapped_in_inbox(settings, trapped):
                with locked(state_dir, "models"), ledger.transaction():
                    trapped.update(learn_trapped(settings, ledger, caught))
        for kind, records in reports:  # reading them may take long, so the lock is let go in between
            with locked(state_dir, "models"):
                outcomes += _record(settings, ledger, kind, records)
        with locked(state_dir, "models"):
            if expiring and not ledger.is_shared:  # in a site, the host that trains does that for all
                with ledger.transaction():
                    outcomes += Counter(expired=expire(ledger, settings.ledger).total())
                    expire_witnesses(ledger, settings.ledger)
            has_news = take_in_changes(settings, ledger) or taken or outcomes
            try:
                _correct_active_model(settings, ledger)
            except SpamicityError as error:
                if has_news:  # else a retrain could never replace a damaged model
                    raise SpamicityError(f"the ledger has the change, but the model does not: {error}") from error
    return outcomes


def erase(settings: Settings, user: str) -> tuple[int, int, int]:
    """Removes a user's reports, mail and list entries from the ledger, and says how many of each."""
    with locked(settings.state_dir, "retrain"):  # which may be reading her mailbox
        apply_reports(settings)  # or what waits in the inbox would come back
        with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
            with ledger.transaction():
                until = time_to_erase(ledger, user)
                reports, listed = erase_user(ledger, user, until), erase_entries(settings, ledger, user, until)
                counts = reports, intake.derive_labels(ledger), listed
            take_in_changes(settings, ledger)
            _correct_active_model(settings, ledger)
            ledger.empty_journal()
    return counts


def restore_ledger(settings: Settings, backup: Path, on_wait: Callable[[], None]) -> Path | None:
    """Waits until no one has the ledger open. Returns where the replaced one now lies."""
    with locked(settings.state_dir, "retrain", on_wait):
        replaced = restore(settings.state_dir, backup, on_wait)
        with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
            with ledger.transaction():
                publish(settings, ledger)
            publish_afresh(settings.state_dir, ledger)
            publish_catch(settings, ledger, afresh=True)
            with suppress(SpamicityError):  # the retrain that comes next replaces a damaged model
                _correct_active_model(settings, ledger, afresh=True)
    return replaced


def _record(settings: Settings, ledger: Ledger, kind: str, records: Sequence[Record]) -> Counter[str]:
    """The records are all users', or all the administrator's."""
    by_users, spam = any(record.user for record in records), kind == "spam"
    misjudged = set() if by_users or kind not in ("ham", "spam") else _misjudged(settings, ledger, records, spam)
    with ledger.transaction():
        if kind == "undo":
            return intake.take_back(ledger, records)
        if kind == "forget" and by_users:
            outcomes = intake.take_back(ledger, records)
            return +Counter(forgotten=outcomes["undone"], unknown=outcomes["unreported"])
        if kind == "forget":
            return intake.forget(ledger, records)
        if by_users:
            return intake.report_as_user(ledger, records, spam)
        return intake.report_for_all(ledger, records, spam, active_number(settings), misjudged)


def _misjudged(settings: Settings, ledger: Ledger, records: Sequence[Record], spam: bool) -> set[bytes]:
    """The identities of the mail that has this label already, though the active model does not give it."""
    known = [record for record in records if (mail := intake.known_as(ledger, record)) and mail.spam == spam]
    if not known:
        return set()
    judge = SiteJudge.of_active_model(settings)
    texts = [judge.marked(record.text.scan_text, partial(zlib.decompress, record.zlib_excerpt)) for record in known]
    wrong = judge.misjudges(texts, spam)
    return {record.identity for record, is_wrong in zip(known, wrong, strict=True) if is_wrong}


def _correct_active_model(settings: Settings, ledger: Ledger, afresh: bool = False) -> None:
    correct(settings, ledger, ModelStore(settings.state_dir).active_card().name, afresh)
