"""A sketch: 100 bytes that tell how alike two mails are, under any model, and give none of their words away.

    content (64)   header fields (32)   From address (4)

The first two are MinHash: each word falls into one place, which keeps the least value that it gets. Two mails agree in
about the share of places that they have of their words in common. Ledgers keep sketches, so what is hashed must stay.
"""

import re
from zlib import crc32

import cython

from spamicity.mail.sections import FACTS_BREAK, READING_BREAK, SECTION_BREAK

CONTENT_BYTES, FIELDS_BYTES, SENDER_BYTES = 64, 32, 4
SKETCH_BYTES = CONTENT_BYTES + FIELDS_BYTES + SENDER_BYTES
NO_SENDER = bytes(SENDER_BYTES)
EMPTY = 255  # a place that no word fell into
NEAR = 0.5  # the likeness of near copies. No spam in the public sets' training mail reaches 0.4 with any of the ham
SAME_SOURCE = 0.3  # likeness of header fields: nine in ten of one sender's mails reach it, and 1% to 2% of spam does

_FEWEST_WORDS = 8

# The other fields tell which program and service sent a mail, which a forger of its From seldom copies.
_CHOSEN_BY_THE_WRITER = re.compile(rb"\n(?:FROM|TO|CC|SUBJECT|ATTACHMENT|REFERENCES|IN-REPLY-TO):[^\n]*")


def sketch_of(scan_text: bytes) -> bytes:
    return content_part(scan_text) + fields_part(scan_text) + sender_part(scan_text)


def content_part(scan_text: bytes) -> bytes:
    content = scan_text.partition(SECTION_BREAK)[2].partition(FACTS_BREAK)[0].partition(READING_BREAK)[0]
    return _least_hashes(content, CONTENT_BYTES)


def fields_part(scan_text: bytes) -> bytes:
    fields = scan_text.partition(SECTION_BREAK)[0]
    return _least_hashes(_CHOSEN_BY_THE_WRITER.sub(b"", fields[fields.find(b"\n") :]), FIELDS_BYTES)


def sender_part(scan_text: bytes) -> bytes:
    address = scan_text.partition(FACTS_BREAK)[2].partition(b"\n")[2].partition(b"\n")[0]  # as in signals.facts
    return crc32(address).to_bytes(SENDER_BYTES) if address else NO_SENDER


def list_key(scan_text: bytes) -> bytes | None:
    """Stands for the mail's list or newsletter, as the sender's part does for its address."""
    lines = scan_text.partition(FACTS_BREAK)[2].split(b"\n")  # as in signals.facts
    return crc32(lines[5]).to_bytes(SENDER_BYTES) if len(lines) > 5 and lines[5] else None


def is_wordy(sketch: bytes) -> bool:
    """Mails of fewer words resemble each other by chance."""
    return CONTENT_BYTES - sketch.count(EMPTY, 0, CONTENT_BYTES) >= _FEWEST_WORDS


def content_likenesses(sketch: bytes, table: bytes, row_bytes: cython.Py_ssize_t) -> list[float]:
    """From 0 to 1, for each row of a table whose rows start with sketches."""
    likenesses = []
    start: cython.Py_ssize_t = 0
    while start + row_bytes <= len(table):
        likenesses.append(_likeness(sketch, 0, table, start, 64))  # a literal lets the compiler compare 16 at a time
        start += row_bytes
    return likenesses


def near_copies(sketch: bytes, table: bytes) -> bytearray:
    """For each sketch of the table, 1 if it is of a near copy and otherwise 0."""
    row_bytes: cython.Py_ssize_t = SKETCH_BYTES
    near_from: cython.double = NEAR
    rows: cython.Py_ssize_t = len(table) // row_bytes
    found = bytearray(rows)
    row: cython.Py_ssize_t
    if is_wordy(sketch):
        for row in range(rows):
            if _likeness(sketch, 0, table, row * row_bytes, 64) >= near_from:
                found[row] = 1
    return found


def fields_likeness(fields: bytes, sketch: bytes) -> float:
    return _likeness(fields, 0, sketch, CONTENT_BYTES, FIELDS_BYTES)


@cython.cfunc
@cython.inline
@cython.boundscheck(False)
@cython.wraparound(False)
def _likeness(
    one: bytes, start: cython.Py_ssize_t, other: bytes, other_start: cython.Py_ssize_t, size: cython.Py_ssize_t
) -> cython.double:
    if min(start, other_start) < 0 or start + size > len(one) or other_start + size > len(other):
        raise IndexError("not a sketch")
    empty: cython.uchar = 255
    same: cython.uchar = 0
    unused: cython.uchar = 0
    at: cython.Py_ssize_t
    for at in range(size):
        mine: cython.uchar = one[start + at]
        its: cython.uchar = other[other_start + at]
        same += mine == its
        unused += mine & its == empty
    return (same - unused) / (size - unused) if unused < size else 1.0


@cython.cfunc
def _least_hashes(text: bytes, places: cython.uint) -> bytes:
    """Words with digits, such as dates and ids, are left out. Scripts without spaces give pairs of signs."""
    least = bytearray([EMPTY]) * places
    four_bytes: cython.ulonglong = 0xFFFFFFFF
    six_bytes: cython.ulonglong = 0xFFFFFFFFFFFF
    word: cython.ulonglong = 0
    recent: cython.ulonglong = 0
    has_digit: cython.bint = False
    byte: cython.uchar
    for byte in text + b" ":
        recent = (recent & six_bytes) << 8 | byte
        if 0x61 <= byte | 0x20 <= 0x7A or 0x80 <= byte < 0xE0:
            word = (word * 131 + byte) & six_bytes
            continue
        if 0x30 <= byte <= 0x39 or byte == 0x23:  # header fields have # for every digit
            has_digit = True
            continue
        if byte >= 0xE0:
            word, has_digit = recent >> 8, False
        if word and not has_digit:
            mixed: cython.ulonglong = ((word ^ word >> 24) & four_bytes) * 0x2C1B3C6D & four_bytes
            mixed = (mixed ^ mixed >> 15) * 0x297A2D39 & four_bytes
            place: cython.uint = (mixed >> 26) & (places - 1)
            value: cython.uchar = (mixed >> 18) & 0xFF
            so_far: cython.uchar = least[place]
            least[place] = min(value, so_far)
        word, has_digit = 0, False
    return bytes(least)
