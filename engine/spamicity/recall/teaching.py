"""Learns a recalled spam as the administrator's report, and takes back that and nothing else."""

from collections import Counter
from collections.abc import Collection, Iterable

from spamicity.learning.intake import derive_labels, known_as
from spamicity.learning.reports import apply_reports
from spamicity.learning.review import stored_record
from spamicity.learning.speakers import site_ledger
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record, find
from spamicity.store.ledger.statements import ADMINISTRATOR, Statement, Way, said, say, statements_of
from spamicity.store.locks import locked
from spamicity.store.recalls import Recalls


def vouching_users(settings: Settings, identities: Collection[bytes]) -> dict[bytes, set[str]]:
    """Those who have reported each mail as good."""
    with site_ledger(settings) as ledger, ledger.snapshot():
        return {mail: {each.speaker for each in statements_of(ledger, mail) if _vouches(each)} for mail in identities}


def teach(settings: Settings, recall: int, spam: Record, copies: Iterable[bytes]) -> Counter[str]:
    """A copy that a retrain has taken from an inbox as good mail is reported too, or it would teach the opposite."""
    origin = _origin(settings, recall)
    with site_ledger(settings) as ledger:
        own = (known_as(ledger, spam) or spam).identity
        mistaken = [mail for each in set(copies) - {own} if (mail := find(ledger, each)) and not mail.spam]
        records = [
            spam._replace(way=Way.REPORT, origin=origin),
            *(stored_record(ledger, mail.id, Way.REPORT, origin) for mail in mistaken),
        ]
        before = {each: _report_of(ledger, each) for each in (own, *(mail.identity for mail in mistaken))}
    earlier = {
        each: report.spam if report else None
        for each, report in before.items()
        if not report or report.origin != origin
    }
    Recalls(settings.state_dir).note_taught(recall, earlier)
    return apply_reports(settings, [("spam", records)])


def take_back(settings: Settings, recalls: Iterable[int]) -> int:
    """What the administrator said before holds again, and what she has said since stays. Counts the mails."""
    notes, count = Recalls(settings.state_dir), 0
    taught = [(_origin(settings, each), *mail) for each in recalls for mail in notes.taught(each).items()]
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"), ledger.transaction():
        for origin, identity, earlier in taught:
            if (report := _report_of(ledger, identity)) and report.origin == origin:
                say(ledger, identity, ADMINISTRATOR, Way.REPORT, earlier, "reported before a recall")
                count += 1
        derive_labels(ledger)
    apply_reports(settings)  # which corrects the model
    return count


def _origin(settings: Settings, recall: int) -> str:
    return f"recall {recall} on {settings.site.host_name}" if settings.site.database else f"recall {recall}"


def _report_of(ledger: Ledger, identity: bytes) -> Statement | None:
    return said(ledger, identity, ADMINISTRATOR).get(Way.REPORT)


def _vouches(statement: Statement) -> bool:
    return statement.way == Way.REPORT and statement.spam is False
