"""From messages to the ledger's records, and from the ledger to a trainer's examples."""

import zlib
from typing import NamedTuple

from spamicity.errors import NotMail
from spamicity.mail.attached import attached_messages, unwrapped
from spamicity.mail.delivery import without_prefix
from spamicity.mail.excerpt import excerpt
from spamicity.mail.identity import identity, sent_at, undecoded_identity
from spamicity.mail.reading import read_message
from spamicity.mail.sections import FACTS_BREAK, SCAN_TEXT_VERSION
from spamicity.mailboxes.files import EMPTY, Remark, require_mail
from spamicity.model.sketch import list_key, sketch_of
from spamicity.printable import printable
from spamicity.scan_text import compose, scan_text
from spamicity.signals.facts import facts_in
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record, Text, cached_text, message_of

NOTHING_ATTACHED = "has no attached message; forward reports as attachments"


class StoredText(NamedTuple):
    """A mail's scan text, or the excerpt to make it from if the ledger has it in another release's form."""

    content: bytes
    current: bool
    session: str = ""  # the names of its SMTP session's signals, which no reading of the mail can give


def messages_in(given: bytes, attached: bool) -> list[bytes]:
    """What is to be learned: the message, or those attached to it. Raises NotMail if there is none."""
    require_mail(given)
    if messages := attached_messages(given) if attached else [given]:
        return messages
    raise NotMail(NOTHING_ATTACHED)


def record_of(given: bytes, subject_prefix: str | None = None, careful: bool = False) -> Record:
    inner = unwrapped(given)
    message = without_prefix(inner, subject_prefix)
    text = compose(read_message(message, careful), careful)
    kept = zlib.compress(excerpt(message), 1)
    wrapper = None if inner is given else identity(without_prefix(given, subject_prefix))
    alias = undecoded_identity(message)
    return Record(identity(message), sent_at(message), text_of(text), kept, wrapper=wrapper, alias=alias)


def text_of(scan_text: bytes) -> Text:
    return Text(SCAN_TEXT_VERSION, scan_text, sketch_of(scan_text), list_key(scan_text))


def records_of(attached: bool, subject_prefix: str | None, given: bytes, careful: bool) -> list[Record] | NotMail:
    """For worker processes, which go on to the next message after an error."""
    try:
        return [record_of(message, subject_prefix, careful) for message in messages_in(given, attached)]
    except NotMail as error:
        return error


def not_learned(source: str, error: NotMail, singled_out: bool) -> str:
    """An empty file in a folder is worth a word, but is no failure."""
    line = f"{printable(source)}: {error}"
    return Remark(line) if str(error) == EMPTY and not singled_out else line


def undated_place(rank: int, spam: bool, undated_ham: int, undated_spam: int) -> int:
    """Where a label's undated mail of that rank lies among all undated mail. Both count from 0.

    Undated mail keeps the order of its own label's folder, and the two labels are spread over the same span.
    """
    if spam:
        return rank + (rank + 1) * undated_ham // undated_spam
    return rank + max((rank + 1) * undated_spam - 1, 0) // undated_ham


def stored_text(ledger: Ledger, mail_id: int) -> StoredText:
    version, text, session = cached_text(ledger, mail_id)
    is_current = version == SCAN_TEXT_VERSION
    return StoredText(text if is_current else message_of(ledger, mail_id), is_current, session)


def scan_text_of(stored: StoredText) -> bytes:
    text = stored.content if stored.current else scan_text(stored.content)
    if not stored.session:
        return text
    facts = facts_in(text)
    return text.partition(FACTS_BREAK)[0] + facts._replace(signals=facts.signals + stored.session.split()).as_section()
