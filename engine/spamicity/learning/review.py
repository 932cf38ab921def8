"""The ledger's entries as an administrator reviews and settles them, on the command line or on the page."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from spamicity.learning.activation import tell_engine
from spamicity.learning.known_good import KnownGood
from spamicity.learning.records import scan_text_of, stored_text, text_of
from spamicity.learning.reports import apply_reports
from spamicity.learning.site_judge import active_number
from spamicity.learning.speakers import site_ledger
from spamicity.mail.limits import MAX_FIELD_BYTES, MAX_HEADER_BYTES
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.values import decode_value
from spamicity.policy.score import spamicity_of
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger import mail
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.entries import Entry, entries, entry, label_to_confirm
from spamicity.store.ledger.reports import reporters
from spamicity.store.ledger.statements import Way

_MOST_NAMED = 20


def listed(settings: Settings, which: str, limit: int) -> tuple[list[dict[str, Any]], int]:
    """The first of the `suspects` or of the `disputed`, and how many there are."""
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger, ledger.snapshot():
        found = list(entries(ledger, which))
        return list(described(ledger, found[:limit])), len(found)


def forget_entry(settings: Settings, mail_id: int) -> str:
    """The outcome is as the ledger counts it."""
    (outcome,) = report_entries(settings, [mail_id], "forget").keys() - {"expired"}
    tell_engine(settings)
    return outcome


def message_of(settings: Settings, mail_id: int) -> bytes:
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        return mail.message_of(ledger, entry(ledger, mail_id).id)


def report_entries(settings: Settings, ids: Iterable[int], kind: str) -> Counter[str]:
    """The kind may also be confirm: each then gets the label of its report."""
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        way, origin = (Way.RULING, "ledger confirm") if kind == "confirm" else (Way.REPORT, "ledger relabel")
        by_kind = defaultdict(list)
        for found in [entry(ledger, mail_id) for mail_id in dict.fromkeys(ids)]:
            its_kind = ("ham", "spam")[label_to_confirm(ledger, found.id)] if kind == "confirm" else kind
            by_kind[its_kind].append(stored_record(ledger, found.id, way, origin))
    return apply_reports(settings, by_kind.items())


def stored_record(ledger: Ledger, mail_id: int, way: Way, origin: str) -> mail.Record:
    """For a report of a mail that the ledger has."""
    found, text = entry(ledger, mail_id), text_of(scan_text_of(stored_text(ledger, mail_id)._replace(session="")))
    kept = zlib.compress(mail.message_of(ledger, mail_id), 1)
    return mail.Record(found.identity, found.sent_at, text, kept, way, origin)


def latest_position(settings: Settings) -> int:
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        return ledger.position()


def like_good_mail(settings: Settings, after: int) -> list[int]:
    """The ids of the latest spam reported after a position that is a near copy of good mail, and not confirmed."""
    with site_ledger(settings) as ledger, ledger.snapshot():
        good = KnownGood(ledger)
        spam = [each for each in mail.reported(ledger, after, active_number(settings)) if each.spam]
        return [
            report.id
            for report in spam[-_MOST_NAMED:]
            if not report.confirmed
            and any(is_near for _, is_near in good.like(mail.cached_text(ledger, report.id).scan_text, report.position))
        ]


def described(ledger: Ledger, found: Iterable[Entry]) -> Iterator[dict[str, Any]]:
    for each in found:
        message = mail.message_of(ledger, each.id)
        values = first_values(split_head(message, message_start(message), len(message), MAX_HEADER_BYTES).fields)
        sender, subject = (
            decode_value(b" ".join(values.get(name, b"").split())[:MAX_FIELD_BYTES]) for name in (b"from", b"subject")
        )
        yield {
            "id": each.id,
            "label": "spam" if each.spam else "ham",
            "subject": subject,
            "sender": sender,
            "date": each.sent_at,
            "learned": each.position / 1e9,
            "standing": each.standing.name.lower(),
            "origin": each.origin or None,
            "user": each.user or None,
            "spamicity": None if each.log_odds is None else spamicity_of(each.log_odds),
            "log_odds": each.log_odds,
            "doubted": each.doubted,
            "reports": reporters(ledger, each.identity),
            "dispute": each.dispute or None,
        }
