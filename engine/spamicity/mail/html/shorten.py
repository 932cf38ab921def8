# cython: wraparound=False
"""Cuts an oversized page down to size by its tokens, so that no amount of markup pushes out its text.

Comments, scripts and blanks go first. If that is not enough, the middle of the page loses its tags and keeps its text.
"""

import re
from html import escape

import cython

from spamicity.mail.html.tag_keys import Attributes, Tag
from spamicity.mail.html.tokens import Tokenizer
from spamicity.mail.text.padding import shorten_plain

if not cython.compiled:
    from spamicity.mail.spans import cut

_LONG = cython.declare(cython.int, 2000)  # bytes of a tag, or of an attribute's value
_SHORT_TEXT = cython.declare(cython.int, 100)  # bytes: not worth searching for blanks
_MAX_STRAY_END_TAGS = cython.declare(cython.int, 50)
_BLANK = re.compile(rb"(?>\s|\xc2\xa0)*+")


def shorten_html(source: bytes, size: cython.int) -> bytes:
    """At most `size` bytes of UTF-8: half from the start, and a quarter each from the middle and the end."""
    tokens: Tokenizer = Tokenizer(source, 0, len(source))
    kept = bytearray()
    tail_start: cython.int = len(source) - size // 5  # less than its room, as the last piece before it may overrun
    sheet_room: cython.int = size // 4
    unclosed: cython.int = 0  # elements of the middle
    stray_end_tags: cython.int = 0
    while tokens.advance():
        in_middle: cython.bint = len(kept) >= size // 2 and tokens.at < tail_start
        text_room: cython.int = (
            size // 6 if tokens.text_start >= tail_start else min(size // 6, size * 3 // 4 - len(kept))
        )
        if tokens.text_start < tokens.text_end and text_room > 0:
            _add_text(kept, tokens.text(), text_room)
        tag: Tag | None = tokens.tag
        if tag is None:
            if tokens.conditional_end and not in_middle and tokens.at - tokens.text_end < _LONG:
                kept += cut(source, tokens.text_end, min(tokens.at, tokens.end))
            continue
        if not in_middle or (tokens.closing and not unclosed and stray_end_tags < _MAX_STRAY_END_TAGS):
            kept += _tag_source(tokens, tag)
            stray_end_tags += in_middle
        else:
            unclosed = max(0, unclosed - 1) if tokens.closing else unclosed + (not tag.void)
            if tag.block and text_room > 0:
                _add_text(kept, b" ", 1)
        if tag.raw and not tokens.closing:
            text: bytes = tokens.raw_text()
            if tag.name == "style" and not in_middle:
                text = _both_ends_of_sheet(text, sheet_room)
                sheet_room -= len(text)
                kept += text
            elif tag.name not in ("style", "script") and text_room > 0:
                _add_text(kept, text, text_room)
    return bytes(kept[:size]).decode("utf-8", "ignore").encode()


@cython.cfunc
def _add_text(kept: bytearray, text: bytes, room: cython.int) -> None:
    if _BLANK.fullmatch(text):
        if not kept.endswith(b" "):
            kept += b" "
        return
    if len(text) > _SHORT_TEXT:
        text = shorten_plain(text, room)
    kept += text.replace(b"&", b"&amp;").replace(b"<", b"&lt;")[: max(room, _SHORT_TEXT)]


@cython.cfunc
def _tag_source(tokens: Tokenizer, tag: Tag) -> bytes:
    """A long tag is written anew, with the attributes that are read."""
    if tokens.at - tokens.text_end <= _LONG:
        return cut(tokens.source, tokens.text_end, tokens.at)
    words = [("</" if tokens.closing else "<") + tag.name[:40]]
    attributes: Attributes | None = tokens.attributes
    if attributes is not None:
        for name, value in [
            ("style", attributes.style),
            ("class", attributes.classes),
            *(attributes.others or {}).items(),
        ]:
            if value is not None:
                short = b" ".join(value.split(None, _LONG))[:_LONG].decode("utf-8", "ignore")
                words.append(f'{name}="{escape(short)}"')
    return (" ".join(words) + ">").encode()


@cython.cfunc
def _both_ends_of_sheet(sheet: bytes, room: cython.int) -> bytes:
    half: cython.int = max(room, 0) // 4
    if len(sheet) <= 2 * half:
        return sheet
    return sheet[:half] + b"}}" + sheet[len(sheet) - half :].partition(b"}")[2] if half else b""
