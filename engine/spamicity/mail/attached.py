"""Takes the mail out of a forwarded report or another filter's, so that the wrapper is not learned in its place."""

import re

from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.parts import Part
from spamicity.mail.mime.walk import Walk

_MARK = b"x-spam-type"
_ORIGINAL = re.compile(rb'^content-type:[^;]{1,40};\s*x-spam-type="?original', re.IGNORECASE | re.MULTILINE)
_MOST_WRAPPERS = 3  # a mail may have passed several filters


def attached_messages(raw: bytes) -> list[bytes]:
    """The message/rfc822 parts and .eml files, in order. What is attached to those stays inside them."""
    messages = [part.decoded() for part in _parts(raw) if part.is_message()]
    return [message for message in messages if message.strip()]


def unwrapped(raw: bytes) -> bytes:
    """The mail inside SpamAssassin's report, which is a text and then the original. Any other mail is left as it is."""
    for _ in range(_MOST_WRAPPERS):
        if _MARK not in raw[:MAX_HEADER_BYTES] or len(parts := _parts(raw)) != 2:
            break
        report, original = parts
        if not _ORIGINAL.search(raw, report.end, original.start) or not (inner := original.decoded()).strip():
            break
        raw = inner
    return raw


def _parts(raw: bytes) -> list[Part]:
    head = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES)
    walk = Walk(open_messages=False)
    walk.add(first_values(head.fields), raw, head.body_start, len(raw))
    return walk.parts
