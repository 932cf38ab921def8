# cython: wraparound=False
"""Splits a header block into fields, undecoded, in bounded time."""

import re

import cython

from spamicity.mail.memo import Memo
from spamicity.mail.spans import byte_set

if not cython.compiled:
    from spamicity.mail.spans import cut, find, find_any

Field = tuple[bytes, bytes]  # the name in lower case, and the value with its folding

# Padding never pushes out the first field of each of these names.
ESSENTIAL = (
    b"subject", b"from", b"to", b"cc", b"reply-to", b"message-id", b"date",
    b"content-type", b"content-transfer-encoding", b"content-disposition",
)  # fmt: skip

_NAME = rb"[!-9;-~]{1,200}+"
_VALUE = rb".*+(?>\n[ \t].*+)*+"
_FIELD_ANYWHERE = re.compile(rb"^(%b)[ \t]*+:(%b)" % (_NAME, _VALUE), re.MULTILINE)
_FIELD_VALUE = re.compile(_VALUE)
_BLANK_LINE = re.compile(rb"\n\r?\n")
_MAIL_FIELD = re.compile(rb"^(?:%b|received|return-path|mime-version)[ \t]*:" % b"|".join(ESSENTIAL), re.I | re.M)
_PREAMBLE = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,4096}+(?:>?From (?![ \t]*:).{0,1000}+\n)?")
_LONGEST_VALUE = 256 << 10  # of an essential field that is found behind padding
_LONGEST_NAME = cython.declare(cython.int, 200)
_TAB = cython.declare(cython.uchar, 9)
_LF = cython.declare(cython.uchar, 10)
_SPACE = cython.declare(cython.uchar, 32)
_SLASH = cython.declare(cython.uchar, 47)
_COLON = cython.declare(cython.uchar, 58)
_ENDS_NAME = cython.declare(bytes, byte_set(bytes(range(33, 127)).replace(b":", b""), inverse=True))
_NAMES = cython.declare(Memo, Memo(2048, 60))  # in lower case, and with their hashes worked out


class Head:
    def __init__(
        self, fields: list[Field], body_start: cython.Py_ssize_t, complete: cython.bint, stray: cython.Py_ssize_t = -1
    ) -> None:
        self.fields = fields
        self.body_start = body_start
        self.complete = complete  # false if only the essential fields were taken from the end of the block
        self.stray = stray  # where the first line that is no field begins


def message_start(raw: bytes) -> cython.Py_ssize_t:
    """Skips what mail clients and mailboxes put first: a byte-order mark, blank lines, an envelope line."""
    if len(raw) > 4 and ord("A") <= raw[0] <= ord("z") and not raw.startswith(b"From "):
        return 0
    start = _matched_end(_PREAMBLE, raw, 0, len(raw))
    if start and not _MAIL_FIELD.search(raw, start, start + 65536) and not _MAIL_FIELD.match(raw[start : start + 40]):
        return 0
    return start


def split_head(raw: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t, limit: cython.Py_ssize_t) -> Head:
    """The header block that begins at `start`. Without one, the body begins there."""
    stop: cython.Py_ssize_t = min(end, start + limit)
    fields: list[Field] = []
    at: cython.Py_ssize_t = _add_fields(raw, start, stop, fields)
    if raw.startswith(b"\n", at, stop):
        return Head(fields, at + 1, complete=True)
    if raw.startswith(b"\r\n", at, stop):
        return Head(fields, at + 2, complete=True)
    blank = _BLANK_LINE.search(raw, at, stop)
    block_end, body_start = (blank.start() + 1, blank.end()) if blank else (stop, stop)
    stray = -1
    if at < stop:
        # A line that is no field is broken folding if real fields follow, else the body without its blank line.
        stray = at
        cut_short = not blank and stop < end and raw.find(b"\n", stray, stop) < 0 and stray > start
        if not cut_short and not _MAIL_FIELD.search(raw, stray, block_end):
            return Head(fields, stray, complete=True, stray=stray if fields else -1)
        fields += [(name.lower(), value) for name, value in _FIELD_ANYWHERE.findall(raw, stray, block_end)]
    if blank or stop == end:
        return Head(fields, body_start, complete=True, stray=stray)
    return _padded_head(raw, start, end, fields[: len(fields) - 1])


def other_head(raw: bytes, start: int, end: int, head: Head, limit: int) -> Head:
    """The other way to read a block with a stray line: some clients skip that line, and others end the block there."""
    stop = min(end, start + limit)
    if head.body_start != head.stray:
        short: Head = split_head(raw, start, head.stray, limit)
        return Head(short.fields, head.stray, short.complete, short.stray)
    blank = _BLANK_LINE.search(raw, head.stray, stop)
    return Head(head.fields, blank.end(), head.complete, head.stray) if blank else head


def first_values(fields: list[Field]) -> dict[bytes, bytes]:
    return dict(reversed(fields))


@cython.cfunc
def _add_fields(
    raw: bytes, start: cython.Py_ssize_t, stop: cython.Py_ssize_t, fields: list[Field]
) -> cython.Py_ssize_t:
    """Adds the fields up to the first line that is none, and tells where that is."""
    at: cython.Py_ssize_t = start
    while True:
        name_start: cython.Py_ssize_t = at
        at = find_any(raw, _ENDS_NAME, at, stop)
        name_end: cython.Py_ssize_t = at
        while at < stop and (raw[at] == _SPACE or raw[at] == _TAB):
            at += 1
        if not 0 < name_end - name_start <= _LONGEST_NAME or at == stop or raw[at] != _COLON:
            return name_start
        if at + 2 < stop and raw[at + 1] == _SLASH and raw[at + 2] == _SLASH:
            return name_start  # a URL
        value_start: cython.Py_ssize_t = at + 1
        at = find(raw, _LF, at, stop)
        while at + 1 < stop and (raw[at + 1] == _SPACE or raw[at + 1] == _TAB):
            at = find(raw, _LF, at + 1, stop)
        name = _NAMES.get(raw, name_start, name_end)
        if name is None:
            name = _NAMES.keep(raw, name_start, name_end, cut(raw, name_start, name_end).lower())
        fields.append((name, cut(raw, value_start, at)))
        at = min(at + 1, stop)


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
    return Head(fields, body_start, complete=False)


def _matched_end(pattern: re.Pattern[bytes], raw: bytes, start: int, end: int) -> int:
    match = pattern.match(raw, start, end)
    return match.end() if match else start
