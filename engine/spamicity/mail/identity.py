"""Recognises a mail again, whichever way it was delivered or stored, and tells when it arrived.

Ledgers keep identities for ever: a change to what is hashed makes every learned mail a new one.
"""

import re
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_tz
from hashlib import sha256

from spamicity.mail.delivery import is_added_message_id, untagged
from spamicity.mail.limits import MAX_FIELD_BYTES, MAX_HEADER_BYTES, bounded
from spamicity.mail.mime.charsets import decode_unlabelled
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.values import decode_value

_WHITE_SPACE = b" \t\r\n"  # relays fold long lines and change line ends
_QUOTED_FROM = re.compile(rb"\n>+From ")
_BODY_START, _BODY_END = 24 << 20, 2 << 20  # bytes: what every copy of an oversized mail still holds
_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC).timestamp()
_CLOCK_SKEW = 2 * 86400  # seconds


def undecoded_identity(raw: bytes) -> bytes | None:
    """What 0.1.0 hashed on Debian 12's Python, where it decoded no subject. None if that can make no difference."""
    return identity(raw, decode_unlabelled) if raw.find(b"=?", 0, MAX_HEADER_BYTES) >= 0 else None


def identity(raw: bytes, decode: Callable[[bytes, bytes], str] = decode_value) -> bytes:
    """16 bytes, from the addresses, the subject, the sender's own Message-ID and the body."""
    raw = b"".join(bounded(raw))
    head = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES)
    values = first_values(head.fields)
    message_id = values.get(b"message-id", b"")
    subject = untagged(decode(b" ".join(values.get(b"subject", b"").split())[: 2 * MAX_FIELD_BYTES], b""))
    body = raw[head.body_start :]
    if b">From " in body:
        body = _QUOTED_FROM.sub(b"\nFrom ", b"\n" + body)
    body = body.translate(None, _WHITE_SPACE)
    if len(body) > _BODY_START + _BODY_END:
        body = body[:_BODY_START] + body[-_BODY_END:]
    digest = sha256()
    for piece in (
        *(values.get(name, b"") for name in (b"from", b"to", b"cc")),
        b"" if is_added_message_id(message_id) else message_id,
        subject.encode(),
    ):
        digest.update(piece.translate(None, _WHITE_SPACE))
        digest.update(b"\n")
    digest.update(body + b"\n")
    return digest.digest()[:16]


def sent_at(raw: bytes) -> float | None:
    """When the mail arrived: by its topmost Received field with a sane date, else by its Date."""
    fields = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES).fields
    dates = [value.rpartition(b";")[2] for name, value in fields if name == b"received"][:5]
    for date in [*dates, first_values(fields).get(b"date", b"")]:
        moment = _timestamp(date[:200].decode("latin-1"))
        if moment is not None and _EARLIEST <= moment <= time.time() + _CLOCK_SKEW:
            return moment
    return None


def _timestamp(date: str) -> float | None:
    try:
        parsed = parsedate_tz(date)
        return datetime(*parsed[:6], tzinfo=UTC).timestamp() - (parsed[9] or 0) if parsed else None
    except (ValueError, OverflowError, IndexError):
        return None
