"""The ledger's entries as an administrator reviews and settles them, on the command line or on the page."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from spamicity.learning.activation import tell_engine
from spamicity.learning.records import record_of
from spamicity.learning.reports import apply_reports
from spamicity.mail.limits import MAX_FIELD_BYTES, MAX_HEADER_BYTES
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.values import decode_value
from spamicity.policy.score import spamicity_of
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger, Standing, ledger_path, open_ledger
from spamicity.store.ledger.entries import Entry, entries, entry, last_said
from spamicity.store.ledger.reports import reporters


def listed(settings: Settings, which: str, limit: int) -> list[dict[str, Any]]:
    """The first of the `suspects` or of the `disputed`."""
    require_owner(settings.state_dir)
    with open_ledger(ledger_path(settings.state_dir)) as ledger, ledger.snapshot():
        return list(islice(described(ledger, entries(ledger, which)), limit))


def settle(settings: Settings, mail_id: int, kind: str) -> str:
    """The administrator's word on an entry: ham, spam or forget. The outcome is as the ledger counts it."""
    (outcome,) = report_entries(settings, [mail_id], kind).keys() - {"expired"}
    tell_engine(settings)
    return outcome


def message_of(settings: Settings, mail_id: int) -> bytes:
    require_owner(settings.state_dir)
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        return ledger.message(entry(ledger, mail_id).id)


def report_entries(settings: Settings, ids: Iterable[int], kind: str) -> Counter[str]:
    """The kind may also be confirm: each then gets the label that it was last reported with."""
    require_owner(settings.state_dir)
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        by_kind, origin = defaultdict(list), "ledger confirm" if kind == "confirm" else "ledger relabel"
        for found in [entry(ledger, mail_id) for mail_id in dict.fromkeys(ids)]:
            its_kind = ("ham", "spam")[last_said(ledger, found.id)] if kind == "confirm" else kind
            record = record_of(ledger.message(found.id))
            by_kind[its_kind].append(record._replace(identity=found.identity, standing=Standing.VOUCHED, origin=origin))
    return apply_reports(settings, by_kind.items())


def described(ledger: Ledger, found: Iterable[Entry]) -> Iterator[dict[str, Any]]:
    for each in found:
        message = ledger.message(each.id)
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
            "reports": reporters(ledger, each.id),
            "dispute": each.dispute or None,
        }
