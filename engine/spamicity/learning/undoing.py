"""The administrator's report of one mail, with a ticket that takes back just that report."""

import re
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.intake import derive_labels, known_as
from spamicity.learning.records import reported_records
from spamicity.learning.reports import apply_reports
from spamicity.learning.review import stored_record
from spamicity.learning.speakers import site_ledger
from spamicity.mailboxes.files import require_mail
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record, find
from spamicity.store.ledger.statements import ADMINISTRATOR, Way, said, say
from spamicity.store.locks import locked

TICKET = re.compile(r"((?:[0-9a-f]{2}){1,64})\.(ham|spam)\.(ham|spam|none)")  # the mail, its report, and the one before


class ReportChanged(SpamicityError):
    """The mail has been reported otherwise, or forgotten, since the ticket was given."""


class Reported(NamedTuple):
    outcome: str  # as the ledger counts it
    ticket: str


def report_message(settings: Settings, label: str, message: bytes, origin: str) -> Reported:
    require_mail(message)
    (record,) = reported_records(label, settings.policy.subject_prefix, message)
    return _report(settings, label, record._replace(way=Way.REPORT, origin=origin))


def report_entry(settings: Settings, label: str, mail_id: int) -> Reported:
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        record = stored_record(ledger, mail_id, Way.REPORT, "ledger relabel")
    return _report(settings, label, record)


def undo(settings: Settings, ticket: str) -> None:
    """What the administrator had said before holds again."""
    if not (parts := TICKET.fullmatch(ticket)):
        raise ReportChanged("this is no ticket for an undo")
    identity, label, earlier = bytes.fromhex(parts[1]), parts[2], parts[3]
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"), ledger.transaction():
        if _label_of_report(ledger, identity) != label or not (mail := find(ledger, identity)):
            raise ReportChanged("the mail has been marked otherwise or forgotten since, so nothing was undone")
        if earlier == "none":
            say(ledger, identity, ADMINISTRATOR, Way.REPORT, None)
            derive_labels(ledger)
        again = [] if earlier in ("none", label) else [(earlier, [stored_record(ledger, mail.id, Way.REPORT, "undo")])]
    apply_reports(settings, again)
    tell_engine(settings)


def _report(settings: Settings, label: str, record: Record) -> Reported:
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        identity = (known_as(ledger, record) or record).identity
        earlier = _label_of_report(ledger, identity)
    (outcome,) = apply_reports(settings, [(label, [record])]).keys() - {"expired"}
    tell_engine(settings)
    return Reported(outcome, f"{identity.hex()}.{label}.{earlier}")


def _label_of_report(ledger: Ledger, identity: bytes) -> str:
    report = said(ledger, identity, ADMINISTRATOR).get(Way.REPORT)
    return "none" if report is None else "spam" if report.spam else "ham"
