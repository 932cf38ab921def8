"""Splits a header block into fields, undecoded, in bounded time."""

import re
from typing import NamedTuple

Field = tuple[bytes, bytes]  # the name in lower case, and the value with its folding

# Padding never pushes out the first field of each of these names.
ESSENTIAL = (
    b"subject", b"from", b"to", b"cc", b"reply-to", b"message-id", b"date",
    b"content-type", b"content-transfer-encoding", b"content-disposition",
)  # fmt: skip

_NAME = rb"[!-9;-~]{1,200}+"
_VALUE = rb".*+(?:\n[ \t].*+)*+"
_FIELD = re.compile(rb"(%b)[ \t]*+:(?!//)(%b)\n?|(?s:.+)" % (_NAME, _VALUE))
_FIELDS = re.compile(rb"(?:%b[ \t]*+:(?!//)%b\n?)*+" % (_NAME, _VALUE))
_FIELD_ANYWHERE = re.compile(rb"^(%b)[ \t]*+:(%b)" % (_NAME, _VALUE), re.MULTILINE)
_FIELD_VALUE = re.compile(_VALUE)
_BLANK_LINE = re.compile(rb"\n\r?\n")
_MAIL_FIELD = re.compile(rb"^(?:%b|received|return-path|mime-version)[ \t]*:" % b"|".join(ESSENTIAL), re.I | re.M)
_PREAMBLE = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,4096}+(?:>?From (?![ \t]*:).{0,1000}+\n)?")
_LONGEST_VALUE = 256 << 10  # of an essential field that is found behind padding


class Head(NamedTuple):
    fields: list[Field]
    body_start: int
    complete: bool  # false if only the essential fields were taken from the end of the block


def message_start(raw: bytes) -> int:
    """Skips what mail clients and mailboxes put first: a byte-order mark, blank lines, an envelope line."""
    start = _matched_end(_PREAMBLE, raw, 0, len(raw))
    if start and not _MAIL_FIELD.search(raw, start, start + 65536) and not _MAIL_FIELD.match(raw[start : start + 40]):
        return 0
    return start


def split_head(raw: bytes, start: int, end: int, limit: int) -> Head:
    """The header block that begins at `start`. Without one, the body begins there."""
    stop = min(end, start + limit)
    blank = _BLANK_LINE.search(raw, start, stop)
    if raw.startswith((b"\n", b"\r\n"), start, end):
        return Head([], raw.index(b"\n", start) + 1, True)
    block_end, body_start = (blank.start() + 1, blank.end()) if blank else (stop, stop)
    found = _FIELD.findall(raw, start, block_end)
    if found and not found[-1][0]:
        # A line that is no field is broken folding if real fields follow, else the body without its blank line.
        stray = _matched_end(_FIELDS, raw, start, block_end)
        cut_short = not blank and stop < end and raw.find(b"\n", stray, stop) < 0 and stray > start
        if not cut_short and not _MAIL_FIELD.search(raw, stray, block_end):
            return Head([(name.lower(), value) for name, value in found[:-1]], stray, True)
        found[-1:] = _FIELD_ANYWHERE.findall(raw, stray, block_end)
    fields = [(name.lower(), value) for name, value in found]
    if blank or stop == end:
        return Head(fields, body_start, True)
    return _padded_head(raw, start, end, fields[:-1])


def first_values(fields: list[Field]) -> dict[bytes, bytes]:
    return dict(reversed(fields))


def _padded_head(raw: bytes, start: int, end: int, fields: list[Field]) -> Head:
    blank = _BLANK_LINE.search(raw, start, end)
    block_end, body_start = blank.span() if blank else (end, end)
    block = raw[start:block_end].lower()
    present = first_values(fields)
    for name in ESSENTIAL:
        if name in present:
            continue
        at = 0 if block.startswith(name + b":") else block.find(b"\n" + name + b":") + 1 or None
        if at is not None:
            value_start = start + at + len(name) + 1
            value_end = _matched_end(_FIELD_VALUE, raw, value_start, min(block_end, value_start + _LONGEST_VALUE))
            fields.append((name, raw[value_start:value_end]))
    return Head(fields, body_start, False)


def _matched_end(pattern: re.Pattern[bytes], raw: bytes, start: int, end: int) -> int:
    match = pattern.match(raw, start, end)
    return match.end() if match else start
