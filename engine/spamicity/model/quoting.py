# cython: wraparound=False
"""Finds a passage of scan text again in the words as the mail wrote them. This runs for every mail."""

from collections.abc import Sequence

import cython

_GAP = cython.declare(cython.int, 32)
_LOWER = cython.declare(list, [ord(chr(code).lower()[0]) for code in range(0x590)])  # up to Armenian


def as_written(passages: Sequence[str], subject: str, text: bytes) -> list[str]:
    """`text` is UTF-8. A passage that reading changed in more than case, spaces and quotes stays as it is."""
    subject, decoded = subject + " ", (text + b" ").decode("utf-8", "ignore")  # so that every letter has a next
    return [
        passage if passage.startswith("{") else _quoted(passage, subject) or _quoted(passage, decoded) or passage
        for passage in passages
    ]


@cython.cfunc
def _quoted(passage: str, source: str) -> str:
    if not passage:
        return ""
    first: cython.int = ord(passage[0])
    second: cython.int = ord(passage[1]) if len(passage) > 1 else _GAP
    any_second: cython.bint = second == _GAP
    before: cython.int = 0
    start: cython.Py_ssize_t = -2
    character: cython.Py_UCS4
    for character in source:
        start += 1
        code: cython.int = ord(character)
        # Two letters at once, and without branches: one letter alone is too common to be foreseen.
        may_open: cython.bint = (before | 32 == first | 32) | (before > 127)
        may_follow: cython.bint = (code | 32 == second | 32) | (code > 126) | (code <= 32) | any_second
        if may_open & may_follow and start >= 0 and _folded(before) == first:
            end: cython.Py_ssize_t = _end_of(passage, source, start)
            if end:
                words = " ".join(source[start:end].split())
                return words if words.isprintable() else "".join(filter(str.isprintable, words))
        before = code
    return ""


@cython.cfunc
def _end_of(passage: str, source: str, at: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """0 unless the passage starts here."""
    index: cython.Py_ssize_t
    for index in range(len(passage)):
        wanted: cython.int = ord(passage[index])
        if wanted != _GAP:
            while at < len(source) and _folded(ord(source[at])) == _GAP:
                at += 1
            if at == len(source) or _folded(ord(source[at])) != wanted:
                return 0
            at += 1
    return at


@cython.cfunc
@cython.inline
def _folded(code: cython.int) -> cython.int:
    """In lower case, and _GAP for all that leaves no ink."""
    if code < 127:
        return _GAP if code < 32 else code + 32 if 65 <= code <= 90 else code
    if code <= 0xA0 or code in (0xAD, 0x34F, 0x2060, 0x3000, 0xFE0F, 0xFEFF) or 0x2000 <= code <= 0x200F:
        return _GAP
    if code in (0x2018, 0x2019, 0x201C, 0x201D):
        return ord("'") if code < 0x201C else ord('"')
    if 0xFF01 <= code <= 0xFF5E:  # full-width ASCII
        return _folded(code - 0xFEE0)
    lower: cython.int = _LOWER[code] if code < len(_LOWER) else code
    return lower
