"""Picks the passages that weighed most each way, from the heat of a reading's blocks. This runs for every mail.

They are whole words of the subject and the text. A header field is only named, as `{message-id field}`: what counts
in one is mostly its shape, which tells a person nothing.
"""

from typing import Any

import cython

from spamicity.mail.sections import SECTION_BREAK
from spamicity.model.formula import FIRST_LEAD_BYTE
from spamicity.model.windows import Deciding
from spamicity_kernels.batch import BLOCK

if not cython.compiled:
    from spamicity.mail.spans import find_high

PASSAGES = 3

_BLOCK = cython.declare(cython.Py_ssize_t, BLOCK)
_LEAD_BYTE = cython.declare(cython.int, FIRST_LEAD_BYTE)
_LONGEST_WORD = cython.declare(cython.Py_ssize_t, 32)  # bytes; beyond it lies a script without spaces, or a token


def passages(viewed: bytes, searched: bytes, heat: Any, deciding: Deciding) -> tuple[list[bytes], list[bytes]]:
    """For spam and for ham, strongest first. `heat` has a 32-bit integer for each block of `searched`."""
    blocks: list[int] = heat.tolist()
    content: cython.Py_ssize_t = min((searched.find(SECTION_BREAK) + 1 + _BLOCK // 2) // _BLOCK, len(blocks))
    if deciding.last:
        counted, blocks = blocks, [0] * len(blocks)
        for start, end in deciding.spans(searched):
            first, last = max(start // _BLOCK, content) if start else 0, end // _BLOCK + 1
            blocks[first:last] = counted[first:last]
    return _strongest(viewed, len(searched), blocks, content, 1), _strongest(viewed, len(searched), blocks, content, -1)


@cython.cfunc
def _strongest(
    text: bytes, searched: cython.Py_ssize_t, blocks: list[int], content: cython.Py_ssize_t, side: cython.int
) -> list[bytes]:
    found: list[bytes] = []
    weakest: cython.Py_ssize_t = 0
    while len(found) < PASSAGES and (block := _hottest(blocks, content, len(blocks), side, 0)) >= 0:
        weakest = blocks[block] * side
        for near in range(max(block - 1, content), min(block + 2, len(blocks))):  # a neighbour would repeat a word
            if blocks[near] * side > 0:
                blocks[near] = 0
        if words := _words(text, _place(text, searched, block * _BLOCK), _place(text, searched, (block + 1) * _BLOCK)):
            found.append(words)
    block = _hottest(blocks, 0, content, side, weakest if len(found) == PASSAGES else 0)
    if block >= 0 and (field := _field_at(text, _place(text, searched, block * _BLOCK + _BLOCK // 2))):
        found[PASSAGES - 1 :] = [field]
    return found


@cython.cfunc
def _hottest(
    blocks: list[int], start: cython.Py_ssize_t, end: cython.Py_ssize_t, side: cython.int, to_beat: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """-1 if none beats it."""
    best: cython.Py_ssize_t = -1
    block: cython.Py_ssize_t
    for block in range(start, end):
        heat: cython.Py_ssize_t = blocks[block]
        if heat * side > to_beat:
            best, to_beat = block, heat * side
    return best


@cython.cfunc
def _place(text: bytes, searched: cython.Py_ssize_t, offset: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Where in the text an offset into its compacted form lies."""
    length: cython.Py_ssize_t = len(text)
    if searched == length:
        return min(offset, length)
    at: cython.Py_ssize_t = 0
    while offset and at < length:
        if text[at] < 128:
            high: cython.Py_ssize_t = find_high(text, at, min(length, at + offset))
            offset, at = offset - (high - at), high
        else:
            offset -= text[at] < _LEAD_BYTE
            at += 1
    return at


@cython.cfunc
def _words(text: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> bytes:
    """The stretch widened to whole words. Where it holds a line's end, as after the subject, the longer side."""
    first: cython.Py_ssize_t = start
    last: cython.Py_ssize_t = end
    while first > 0 and text[first - 1] > 32 and start - first < _LONGEST_WORD:
        first -= 1
    while last < len(text) and text[last] > 32 and last - end < _LONGEST_WORD:
        last += 1
    first = first if start - first < _LONGEST_WORD else start
    last = last if last - end < _LONGEST_WORD else end
    words = text[first:last].rpartition(SECTION_BREAK)[2]
    return (max(words.split(b"\n"), key=len) if b"\n" in words else words).strip()


@cython.cfunc
def _field_at(text: bytes, at: cython.Py_ssize_t) -> bytes:
    """Empty for the line of signals' codes, which show by name, and for the subject, which shows as words."""
    start: cython.Py_ssize_t = text.rfind(b"\n", 0, at) + 1
    end: cython.Py_ssize_t = text.find(b":", start, text.find(b"\n", start))
    return b"{" + text[start:end] + b" field}" if 0 < start < end and text[start:end] != b"SUBJECT" else b""
