"""From messages to the ledger's records, and from the ledger to a trainer's examples."""

import zlib
from collections import Counter
from collections.abc import Sequence

from spamicity.learn.corpus import Example
from spamicity.mail.excerpt import excerpt
from spamicity.mail.identity import identity, sent_at
from spamicity.mail.reading import read_message
from spamicity.mail.report import attached_messages
from spamicity.mail.scan_text import SCAN_TEXT_VERSION, compose, scan_text
from spamicity.store.ledger import Ledger, Listed, Record


def record_of(message: bytes, careful: bool = False) -> Record:
    text = compose(read_message(message, careful))
    return Record(identity(message), sent_at(message), SCAN_TEXT_VERSION, text, zlib.compress(excerpt(message), 1))


def records_of_attached(report: bytes, careful: bool = False) -> list[Record]:
    return [record_of(message, careful) for message in attached_messages(report)]


def records_of_whole(message: bytes, careful: bool = False) -> list[Record]:
    return [record_of(message, careful)]


def in_time_order(listing: Sequence[Listed]) -> list[Listed]:
    """Undated mail keeps the order of its own label's folder, and the two labels are spread over the same span."""
    undated = [mail for mail in listing if mail.sent_at is None]
    totals = Counter(mail.spam for mail in undated)
    ranks: Counter[bool] = Counter()
    share = {}
    for mail in undated:
        ranks[mail.spam] += 1
        share[mail.id] = (ranks[mail.spam] / totals[mail.spam], mail.spam)
    return [mail for mail in listing if mail.sent_at is not None] + sorted(undated, key=lambda mail: share[mail.id])


def examples_of(ledger: Ledger, listing: Sequence[Listed]) -> list[Example]:
    return [Example(_scan_text(ledger, mail.id), mail.spam, position) for position, mail in enumerate(listing)]


def _scan_text(ledger: Ledger, mail_id: int) -> bytes:
    cached = ledger.scan_text(mail_id, SCAN_TEXT_VERSION)
    return scan_text(ledger.message(mail_id)) if cached is None else cached
