"""Splits an mbox into messages as it streams past."""

import re
from collections.abc import Iterable, Iterator

from spamicity.mail.limits import MAX_MESSAGE_BYTES, bounded

# Not every writer quotes "From " in a body, so a separator must look like one and be followed by a header field:
# it has a time of day, or it follows a blank line and has at most one word.
_SEPARATOR = re.compile(
    rb"\nFrom (?:(?=[^\n]{0,400}?\d:\d\d)[^\n]{0,500}+|(?:(?<=\n\nFrom )|(?<=\n\r\nFrom ))\S{0,300}+[ \r]{0,9}+)\n"
    rb"(?=>From |[!-9;-~]{1,200}+[ \t]{0,9}:(?!//))"
    rb"|\nFrom \S{1,300}+ {1,9}+\w{3} \w{3} [ \d]?\d \d\d:\d\d[^\n]{5,40}+\n"
)
_OVERLAP = 1024  # bytes: more than a separator and what is looked at round it
_QUOTED_FROM = re.compile(rb"\n>(>*+From )")
_FOLDER_DATA = re.compile(rb"^X-IMAP: \d+ \d+", re.MULTILINE)


def split_mbox(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The messages, without envelope lines and with ">From " unquoted. The first chunk starts with "From "."""
    for message in _raw_messages(chunks):
        if b"FOLDER INTERNAL DATA" in message[:1024] and _FOLDER_DATA.search(message, 0, 1024):
            continue  # the placeholder that IMAP servers keep first in an mbox
        if message.endswith((b"\n\n", b"\n\r\n")):
            message = message[:-1].removesuffix(b"\r")
        yield _QUOTED_FROM.sub(rb"\n\1", message) if b">From " in message else message


def extended(message: bytearray, more: bytes) -> bytearray:
    """Adds to a message that is streaming in. The middle of an oversized one is dropped as it goes."""
    message += more
    if len(message) > MAX_MESSAGE_BYTES * 3 // 2:
        return bytearray().join(bounded(memoryview(message)))
    return message


def _raw_messages(chunks: Iterable[bytes]) -> Iterator[bytes]:
    message = bytearray()
    window = b""
    start = None  # of what the window holds beyond `message`; None until the first envelope line has passed
    remaining = iter(chunks)
    while True:
        chunk = next(remaining, None)
        window += chunk or b""
        if start is None:
            if chunk is not None and b"\n" not in window and len(window) < _OVERLAP:
                continue
            start = window.find(b"\n") + 1
        settled = len(window) if chunk is None else len(window) - _OVERLAP
        for separator in _SEPARATOR.finditer(window, start):
            if separator.start() >= settled:
                break
            message += window[start : separator.start() + 1]
            yield b"".join(bounded(memoryview(message)))
            message = bytearray()
            start = separator.end()
        if start < settled:
            message = extended(message, window[start:settled])
            start = settled
        if chunk is None:
            yield b"".join(bounded(memoryview(message)))
            return
        dropped = max(start - 4, 0)  # a separator looks behind it for a blank line
        window, start = window[dropped:], start - dropped
