"""Cuts an oversized text down to size, padding first, so that padding cannot push out what the recipient reads."""

import re

import cython

from spamicity.mail.text.normalise import INVISIBLE

_LONG_RUN = cython.declare(cython.int, 8)
_BLANKS = re.compile(rf"[\s\x00-\x1f{INVISIBLE}]{{{_LONG_RUN},}}+")
_CHUNK = 16 << 10


def both_ends(data: bytes, size: int) -> bytes:
    """Drops the middle. Whatever opened in the first half (a comment, a hidden element) closes in the second."""
    if len(data) <= size:
        return data
    half = size // 8 * 4  # keeps UTF-16 and UTF-32 aligned
    return data[:half] + data[(len(data) - half + 3) // 4 * 4 :]


def shorten_plain(source: bytes, size: int) -> bytes:
    """At most `size` bytes of UTF-8."""
    text = source.decode("utf-8", "ignore")
    kept, length = [], 0
    for start in range(0, len(text), _CHUNK):
        kept.append(_without_long_blanks(text[start : start + _CHUNK]))
        length += len(kept[-1])
        if length >= size:
            break
    return "".join(kept).encode()[:size].decode("utf-8", "ignore").encode()


@cython.cfunc
def _without_long_blanks(text: str) -> str:
    """The pattern is slow, so it is given only what lies between ASCII's printing characters."""
    kept = []
    done: cython.Py_ssize_t = 0
    start: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t
    character: cython.Py_UCS4
    for at, character in enumerate(text):
        if " " < character <= "~":
            if at - start >= _LONG_RUN:
                kept += [text[done:start], _BLANKS.sub(_one_blank, text[start:at])]
                done = at
            start = at + 1
    return "".join([*kept, text[done:start], _BLANKS.sub(_one_blank, text[start:])])


def _one_blank(run: re.Match[str]) -> str:
    return " " if " " in run[0] or "\n" in run[0] or "\t" in run[0] else run[0][0]
