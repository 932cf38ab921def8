"""Turns reports into statements, and statements into labels. All of it needs a transaction."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence

from spamicity.learning.labels import label_of
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Known, Record, drop, find, insert, note_sessions
from spamicity.store.ledger.reports import drop_oldest_reports
from spamicity.store.ledger.retention import drop_witness
from spamicity.store.ledger.statements import (
    ADMINISTRATOR,
    Standing,
    Way,
    renew,
    said,
    say,
    set_label,
    stale_mail,
    statements_of,
)


def derive_labels(ledger: Ledger) -> int:
    """Of the mail whose statements have changed. Mail that no one speaks of any more goes; returns how much."""
    dropped = 0
    for mail in stale_mail(ledger):
        if label := label_of(statements_of(ledger, mail.identity), mail.agreed):
            set_label(ledger, mail.id, label)
        else:
            drop(ledger, mail.id)
            dropped += 1
    return dropped


def known_as(ledger: Ledger, record: Record) -> Known | None:
    return find(ledger, record.identity, record.alias)


def report_for_all(
    ledger: Ledger,
    records: Sequence[Record],
    spam: bool,
    model_number: int | None = None,
    misjudged: Container[bytes] = (),
) -> Counter[str]:
    """The administrator's. With a model's number, what is news corrects that model.

    Counts each mail as added, moved (from the other label), outranked, confirmed, relearned or known. A known mail is
    relearned if its identity is in `misjudged`.
    """
    derive_labels(ledger)
    earlier: dict[bytes, Known] = {}
    outcomes: Counter[str] = Counter()
    for record in records:
        mail = known_as(ledger, record) or insert(ledger, record, spam)
        outcomes["known"] += record.identity in earlier
        earlier.setdefault(record.identity, mail)
        say(ledger, mail.identity, ADMINISTRATOR, record.way, spam, record.origin)
    note_sessions(ledger, records)
    derive_labels(ledger)
    for identity, before in earlier.items():
        now = find(ledger, before.identity)
        outcomes[outcome := _outcome(before, now or before, spam, identity in misjudged)] += 1
        if outcome not in ("known", "outranked"):
            renew(ledger, before.id, model_number)
    return +outcomes


def report_as_user(ledger: Ledger, records: Sequence[Record], spam: bool) -> Counter[str]:
    """Each record names its user. Counts them as added, moved (from that user's other label) or known."""
    outcomes: Counter[str] = Counter()
    for record in records:
        mail = known_as(ledger, record) or insert(ledger, record, spam)
        outcomes[add_report(ledger, mail.identity, record.user, spam, record.origin)] += 1
    note_sessions(ledger, records)
    derive_labels(ledger)
    return outcomes


def add_report(ledger: Ledger, identity: bytes, user: str, spam: bool, origin: str) -> str:
    earlier = said(ledger, identity, user).get(Way.REPORT)
    say(ledger, identity, user, Way.REPORT, spam, origin)
    drop_oldest_reports(ledger, user)
    return "added" if earlier is None else "known" if earlier.spam == spam else "moved"


def take_back(ledger: Ledger, records: Iterable[Record]) -> Counter[str]:
    """The reports of each record's user, or the administrator's. Counts each mail as undone or unreported."""
    outcomes: Counter[str] = Counter()
    for record in records:
        mail = known_as(ledger, record)
        outcomes["undone" if mail and withdraw(ledger, mail.identity, record.user) else "unreported"] += 1
    derive_labels(ledger)
    return outcomes


def withdraw(ledger: Ledger, identity: bytes, speaker: str) -> bool:
    """All that the speaker has said of the mail, but for where it is filed. False if that is nothing."""
    ways = said(ledger, identity, speaker).keys() - {Way.FOLDER}
    for way in ways:
        say(ledger, identity, speaker, way, None)
    return bool(ways)


def forget(ledger: Ledger, records: Iterable[Record]) -> Counter[str]:
    """Whoever has spoken of the mail. Counts each as forgotten or unknown."""
    outcomes: Counter[str] = Counter()
    for record in records:
        found = [mail for each in (record.identity, record.wrapper, record.alias) if (mail := find(ledger, each))]
        for mail in found:
            say(ledger, mail.identity, ADMINISTRATOR, Way.FORGET, None)
            drop(ledger, mail.id)
        drop_witness(ledger, record.identity)
        outcomes["forgotten" if found else "unknown"] += 1
    return outcomes


def _outcome(before: Known, now: Known, spam: bool, misjudged: bool) -> str:
    if now.spam != spam:
        return "outranked"
    if before.spam != spam:
        return "moved"
    if before.standing == Standing.CLAIMED:
        return "added"
    if misjudged:
        return "relearned"
    return "confirmed" if now.confirmed and not before.confirmed else "known"
