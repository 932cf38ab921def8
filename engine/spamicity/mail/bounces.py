"""Finds what a bounce quotes of the mail that it returns. Many follow no standard, so every text is searched."""

import re
from collections.abc import Iterator, Sequence
from email.utils import mktime_tz, parsedate_tz
from itertools import islice

from spamicity.mail.delivery import OF_FAILURE, untagged
from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.message_ids import LONGEST_QUOTATION, Hop, Quoted, id_in, unmarked
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.labels import FILE, PAGE, PLAIN
from spamicity.mail.mime.parts import Part
from spamicity.mail.mime.values import decode_value
from spamicity.mail.mime.walk import Walk

_MOST_FIELDS = 200  # of one name that are looked at, in all texts
_MOST_IDS = 30  # the returned mail's own comes first
_MOST_HOPS = 50  # after which Postfix takes a mail to be looping
_PAGE_BYTES = 1 << 20
_OPENING_BYTES = 1000
_REPORT_BYTES = 64 << 10

_DAEMON = re.compile(rb"mail(?:er)?.?daemon|<>")
_POSTMASTER = re.compile(rb"post.?master|no.?reply")
_OF_MAIL_CLIENTS = (b"user-agent", b"x-mailer", b"in-reply-to")
_OTHER_REPORTS = (b"disposition-notification", b"feedback-report")
_ACTION = re.compile(rb"^action:\s*+(\w+)", re.MULTILINE)
_SUCCESSES = {b"delivered", b"relayed", b"expanded", b"deliverable"}
_ANSWER = re.compile(rb"\s*+(?:\w{1,4}|auto[^:]*+|out of [^:]*+):")  # Re:, Fwd: and their like in any language

# A prefix makes it another field, such as X-MS-Exchange-Parent-Message-Id, unless it is one of these.
_OTHER_FIELD = re.compile(rb"(?<!original)(?<!resent)(?<=\w)-\Z")
_ID_FIELD = re.compile(rb"message-id[ \t]{0,20}+:")
_RECEIVED_FIELD = re.compile(rb"received:")
_DATE_FIELD = re.compile(rb"\n[ \t>]{0,20}+date:")
_HOP = re.compile(rb"\bby\s++([a-z0-9][a-z0-9.-]{0,200}+)(?:[^;]{0,300}?\sid\s++(\w{1,40}+))?")
_LINE_END = re.compile(rb"(?i)<(?:br ?/?|/p|/div|/tr)>")
_MARKUP = re.compile(rb"(?i)</?[a-z][a-z0-9:]*+(?:\s[^<>]*+)?/?>")  # which leaves an id that was not escaped
_ENTITIES = ((b"&lt;", b"<"), (b"&gt;", b">"), (b"&nbsp;", b" "), (b"&#43;", b"+"), (b"&amp;", b"&"))


def quoted_by(raw: bytes, null_sender: bool) -> Quoted | None:
    """For a mail that `policy.withholding.is_bounce` may count. None if it is a receipt, a report or a person's."""
    head = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES)
    fields = first_values(head.fields)
    walk = Walk(open_messages=False)
    walk.add(fields, raw, head.body_start, len(raw))
    if not _tells_of_failure(fields, walk.parts, null_sender):
        return None
    text = b"\n".join([_text_of(part) for part in walk.parts if not _is_picture(part)])
    if not (quoted := _quoted_in(text)).ids:  # broken MIME may have it in what was taken for a part's header
        as_sent = _quoted_in(raw[head.body_start :])
        quoted = Quoted(as_sent.ids, quoted.hops or as_sent.hops, quoted.date or as_sent.date)
    references = fields.get(b"references", b"")
    answered = map(id_in, (fields.get(b"in-reply-to", b""), references[max(references.rfind(b"<"), 0) :]))
    return quoted._replace(ids=list(dict.fromkeys([*quoted.ids, *filter(None, answered)])))


def _tells_of_failure(fields: dict[bytes, bytes], parts: Sequence[Part], null_sender: bool) -> bool:
    """The parts of a mail that is attached are not among `parts`, so a bounce that is forwarded does not count."""
    own_type = fields.get(b"content-type", b"").lower()
    if any(kind in each for each in (own_type, *(part.label.media_type for part in parts)) for kind in _OTHER_REPORTS):
        return False
    if report := next((part for part in parts if part.label.media_type.endswith(b"delivery-status")), None):
        actions = set(_ACTION.findall(report.decoded()[:_REPORT_BYTES].lower()))
        return not (actions and actions <= _SUCCESSES)
    author = fields.get(b"from", b"")[:LONGEST_QUOTATION].lower()
    if b"x-failed-recipients" in fields or b"delivery-status" in own_type or _DAEMON.search(author):
        return True
    # The postmaster is also a person, who answers and forwards mail, and whose absence notes have no sender.
    subject = untagged(decode_value(fields.get(b"subject", b"")[:LONGEST_QUOTATION])).lower().encode(errors="replace")
    if _ANSWER.match(subject) or (not null_sender and any(name in fields for name in _OF_MAIL_CLIENTS)):
        return False
    is_system = not author or _POSTMASTER.search(author)
    if OF_FAILURE.search(subject.partition(b":")[0]):
        return bool(is_system) or b"in-reply-to" not in fields
    opening = next((part.decoded()[:_OPENING_BYTES] for part in parts if part.label.form in (PLAIN, PAGE)), b"")
    return bool(null_sender and is_system and b"in-reply-to" not in fields and OF_FAILURE.search(opening.lower()))


def _is_picture(part: Part) -> bool:
    return part.label.form == FILE and part.label.media_type.startswith((b"image/", b"audio/", b"video/"))


def _text_of(part: Part) -> bytes:
    """The fields that matter are ASCII, so no charset need be known, and UTF-16 has only to lose its zeros."""
    text = part.decoded().replace(b"\0", b"")
    if part.label.form != PAGE:
        return text
    text = _MARKUP.sub(b"", _LINE_END.sub(b"\n", text[:_PAGE_BYTES]))
    for entity, character in _ENTITIES:
        text = text.replace(entity, character)
    return text


def _quoted_in(text: bytes) -> Quoted:
    lower = text.lower()
    ids = filter(None, (id_in(text[at : at + LONGEST_QUOTATION]) for at in _values(_ID_FIELD, lower)))
    stamps = (unmarked(lower[at : at + LONGEST_QUOTATION]).partition(b";")[0] for at in _values(_RECEIVED_FIELD, lower))
    hops = (Hop(hop[1].decode().rstrip("."), (hop[2] or b"").decode()) for hop in map(_HOP.search, stamps) if hop)
    date = _DATE_FIELD.search(lower)
    return Quoted(
        list(dict.fromkeys(ids))[:_MOST_IDS],
        list(dict.fromkeys(hops))[:_MOST_HOPS],
        date and _seconds(text[date.end() : date.end() + 100]),
    )


def _values(field: re.Pattern[bytes], lower: bytes) -> Iterator[int]:
    """Where each starts."""
    for name in islice(field.finditer(lower), _MOST_FIELDS):
        if not _OTHER_FIELD.search(lower[max(name.start() - 10, 0) : name.start()]):
            yield name.end()


def _seconds(date: bytes) -> float | None:
    try:
        parsed = parsedate_tz(date.partition(b"\n")[0].decode("latin-1"))
        return parsed and mktime_tz(parsed)
    except (ValueError, OverflowError):
        return None
