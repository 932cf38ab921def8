"""From messages to the ledger's records, and from the ledger to a trainer's examples."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

from spamicity.mail.delivery import without_prefix
from spamicity.mail.excerpt import excerpt
from spamicity.mail.identity import identity, sent_at
from spamicity.mail.reading import read_message
from spamicity.mail.report import attached_messages
from spamicity.scan_text import SCAN_TEXT_VERSION, compose, scan_text
from spamicity.store.ledger import Ledger, Listed, Record
from spamicity.training.corpus.examples import Example


class StoredText(NamedTuple):
    """A mail's scan text, or the excerpt to make it from if the ledger has it in another release's form."""

    content: bytes
    current: bool


def record_of(message: bytes, subject_prefix: str | None = None, careful: bool = False) -> Record:
    message = without_prefix(message, subject_prefix)
    text = compose(read_message(message, careful))
    return Record(identity(message), sent_at(message), SCAN_TEXT_VERSION, text, zlib.compress(excerpt(message), 1))


def records_of(attached: bool, subject_prefix: str | None, message: bytes, careful: bool) -> list[Record]:
    """Of the message, or of those attached to it."""
    return [
        record_of(each, subject_prefix, careful) for each in (attached_messages(message) if attached else [message])
    ]


def undated_place(rank: int, spam: bool, undated_ham: int, undated_spam: int) -> int:
    """Where a label's undated mail of that rank lies among all undated mail. Both count from 0.

    Undated mail keeps the order of its own label's folder, and the two labels are spread over the same span.
    """
    if spam:
        return rank + (rank + 1) * undated_ham // undated_spam
    return rank + max((rank + 1) * undated_spam - 1, 0) // undated_ham


def examples_of(ledger: Ledger, listing: Sequence[Listed]) -> list[Example]:
    return [
        Example(scan_text_of(stored_text(ledger, mail.id)), mail.spam, position)
        for position, mail in enumerate(listing)
    ]


def stored_text(ledger: Ledger, mail_id: int) -> StoredText:
    cached = ledger.scan_text(mail_id, SCAN_TEXT_VERSION)
    return StoredText(ledger.message(mail_id), False) if cached is None else StoredText(cached, True)


def scan_text_of(stored: StoredText) -> bytes:
    return stored.content if stored.current else scan_text(stored.content)
