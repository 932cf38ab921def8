"""Finds the parts of a message by their offsets, so that an attachment is never copied or decoded.

General MIME parsers build the whole tree or refuse the message. This walk stops at a limit and keeps what it has.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from spamicity.mail import limits
from spamicity.mail.mime.charsets import decode_text
from spamicity.mail.mime.fields import first_values, split_head
from spamicity.mail.mime.transfer import decode_transfer
from spamicity.mail.mime.values import decode_value, joined_parameter, parameters

_MEDIA_TYPE = re.compile(rb"""[\s"']*+(?:\([^)]*+\)\s*+)?([\w.+-]{1,40}+)\s*+/\s*+([\w.+-]{1,100}+)""")
_DELIMITER_END = re.compile(rb"(--)?[ \t\r]{0,1000}+(?:\n|\Z)|(--)(?![\w=.-])")
_ANY_DELIMITER = re.compile(rb"^--(\S{1,200}+)[ \t\r]{0,80}+\ncontent-", re.IGNORECASE | re.MULTILINE)
_LOOSE_PART = re.compile(rb"\n--.{1,200}+\n(?=(?:(?!--)[^\r\n].{0,300}+\n){0,8}+\r?\n\s{0,80}+(?!--)\S)")
_LOOSE_WINDOW = 1 << 20  # bytes at each end of what lies past a limit
_LOOSE_PARTS = 16  # taken from each end
_MAX_FALSE_DELIMITERS = 50_000
_MESSAGE_TYPES = (b"message/rfc822", b"message/global", b"message/news")
_CACHED_VALUE = 200  # bytes
_MAX_FILE_NAME = 1024  # bytes


class Part(NamedTuple):
    media_type: bytes
    charset: bytes
    encoding: bytes
    file_name: str
    attached: bool
    splits_words: bool  # flowed text in which a blank before a line end is no part of the text
    source: bytes  # the message, or a decoded message within it
    start: int
    end: int
    shown: bool = True  # false for an alternative that mail clients pass over

    def decoded(self) -> bytes:
        return decode_transfer(self.source[self.start : self.end], self.encoding)

    def is_message(self) -> bool:
        return self.media_type in _MESSAGE_TYPES or self.file_name.lower().endswith(".eml")


def _kind(content_type: bytes, disposition: bytes) -> tuple[bytes, bytes, str, bool, bool, bytes]:
    """The first fields of a Part but for its encoding, and its boundary."""
    named = _MEDIA_TYPE.match(content_type)
    media_type = (named[1] + b"/" + named[2]).lower() if named else b""
    found = parameters(content_type)
    if media_type.startswith(b"multipart/"):
        return media_type, found.get(b"charset", b""), "", False, False, joined_parameter(found, b"boundary")[0]
    name, charset = joined_parameter(parameters(disposition), b"filename")
    if not name:
        name, charset = joined_parameter(found, b"name")
    name = name[-_MAX_FILE_NAME:]
    file_name = (decode_text(name, charset) if charset else decode_value(name)).strip()
    attached = b"attachment" in disposition[:100].lower().partition(b";")[0]
    return media_type, found.get(b"charset", b""), file_name, attached, found.get(b"delsp", b"").lower() == b"yes", b""


_common_kind = lru_cache(maxsize=256)(_kind)


class Walk:
    """One message's parts, and what is left of the work that it may cause."""

    def __init__(self, open_messages: bool = True) -> None:
        self.parts: list[Part] = []
        self.inner_subjects: list[bytes] = []
        self.limits_met: set[str] = set()
        self._open_messages = open_messages
        self._parts_left = limits.MAX_PARTS
        self._bytes_left = limits.MAX_SEARCHED_BYTES
        self._false_delimiters_left = _MAX_FALSE_DELIMITERS
        self._parameter_bytes_left = 512 << 10
        self._loose_searches_left = 2

    def add(
        self, values: dict[bytes, bytes], raw: bytes, start: int, end: int, depth: int = 0, in_digest: bool = False
    ) -> None:
        """Adds the entity that has these header values and this body."""
        part, boundary = self._describe(values, raw, start, end, in_digest)
        is_multipart = part.media_type.startswith(b"multipart/")
        if not is_multipart and not (self._open_messages and part.is_message()):
            self.parts.append(part)
            return
        self._bytes_left -= end - start
        if depth >= limits.MAX_DEPTH or self._bytes_left < 0:
            self.limits_met.add("limit-depth")
            self._add_loose_parts(raw, start, end)
        elif is_multipart:
            self._add_multipart(part, boundary, depth)
        else:
            if b"base64" in part.encoding or b"quoted" in part.encoding:
                self._bytes_left -= 2 * (end - start)  # a copy stays in memory
                raw = part.decoded()
                start, end = 0, len(raw)
            if raw.startswith(b"From ", start, end):
                start = raw.find(b"\n", start, end) + 1 or start
            subject = self._add_entity(raw, start, end, depth + 1).get(b"subject")
            if subject:
                self.inner_subjects.append(subject)

    def _add_entity(self, raw: bytes, start: int, end: int, depth: int, in_digest: bool = False) -> dict[bytes, bytes]:
        self._parts_left -= 1
        head = split_head(raw, start, end, limits.MAX_PART_HEADER_BYTES)
        if not head.complete:
            self._bytes_left -= 4 * (head.body_start - start)
        values = first_values(head.fields)
        self.add(values, raw, head.body_start, end, depth, in_digest)
        return values

    def _describe(
        self, values: dict[bytes, bytes], raw: bytes, start: int, end: int, in_digest: bool
    ) -> tuple[Part, bytes]:
        """The part, and its boundary."""
        content_type = values.get(b"content-type", b"")
        disposition = values.get(b"content-disposition", b"")
        size = len(content_type) + len(disposition)
        self._parameter_bytes_left -= size
        if size < _CACHED_VALUE or self._parameter_bytes_left < 0:
            kind = _common_kind(content_type[:_CACHED_VALUE], disposition[:_CACHED_VALUE])
        else:
            kind = _kind(content_type, disposition)
        media_type, charset, file_name, attached, splits_words, boundary = kind
        if in_digest and not media_type:
            media_type = b"message/rfc822"
        encoding = values.get(b"content-transfer-encoding", b"").lower()
        return Part(media_type, charset, encoding, file_name, attached, splits_words, raw, start, end), boundary

    def _add_multipart(self, whole: Part, boundary: bytes, depth: int) -> None:
        raw = whole.source
        spans, rest = self._split(raw, whole.start, whole.end, boundary) if boundary else ([], None)
        if not spans and rest is None:
            guess = _ANY_DELIMITER.search(raw, whole.start, min(whole.end, whole.start + 8192))
            if guess:
                spans, rest = self._split(raw, whole.start, whole.end, guess[1])
        if not spans and rest is None:
            self.parts.append(whole._replace(media_type=b""))
            return
        firsts = []
        for start, end in spans:
            if self._parts_left <= 0:
                rest = raw.rfind(b"\n--", whole.start - 1 if whole.start else 0, start)
                break
            firsts.append(len(self.parts))
            self._add_entity(raw, start, end, depth + 1, whole.media_type == b"multipart/digest")
        if rest is not None:
            self.limits_met.add("limit-parts")
            firsts.append(len(self.parts))
            self._add_loose_parts(raw, max(rest, 0), whole.end)
        if whole.media_type == b"multipart/alternative" and firsts:
            self._choose_alternative(firsts)

    def _split(self, raw: bytes, start: int, end: int, boundary: bytes) -> tuple[list[tuple[int, int]], int | None]:
        """The spans of a multipart's parts, and where the search gave up if it met a limit."""
        delimiter = b"\n--" + boundary[:998]
        spans: list[tuple[int, int]] = []
        opened = None
        at = start - 1 if raw.startswith(delimiter[1:], start, end) else raw.find(delimiter, start, end)
        found = at >= 0 or (start == 0 and raw.startswith(delimiter[1:], 0, end))
        while found:
            if len(spans) >= self._parts_left or self._false_delimiters_left <= 0:
                return spans, start if opened is None else raw.rfind(b"\n--", max(start - 1, 0), opened)
            ending = _DELIMITER_END.match(raw, at + len(delimiter), end)
            if ending:
                if opened is not None:
                    spans.append((opened, max(opened, at - (raw[at - 1] == 13))))
                if ending[1] or ending[2]:
                    return spans, None
                opened = ending.end()
            else:
                self._false_delimiters_left -= 1
            at = raw.find(delimiter, at + len(delimiter), end)
            found = at >= 0
        if opened is not None:
            spans.append((opened, end))
        return spans, None

    def _choose_alternative(self, firsts: list[int]) -> None:
        """Mail clients show the last alternative with HTML, else the last with plain text."""
        groups = [range(first, after) for first, after in zip(firsts, [*firsts[1:], len(self.parts)], strict=True)]
        for wanted in ((b"text/html",), (b"text/plain", b"")):
            for group in reversed(groups):
                if any(self.parts[at].media_type in wanted for at in group):
                    for at in range(firsts[0], len(self.parts)):
                        if at not in group:
                            self.parts[at] = self.parts[at]._replace(shown=False)
                    return

    def _add_loose_parts(self, raw: bytes, start: int, end: int) -> None:
        """Past a limit, takes whatever looks like a part with content, from both ends and regardless of nesting."""
        if self._loose_searches_left <= 0:
            return
        self._loose_searches_left -= 1
        middle = min(end, start + _LOOSE_WINDOW)
        windows = ((start, middle), (max(middle, end - _LOOSE_WINDOW), end))
        starts = [match.end() for low, high in windows for match in _LOOSE_PART.finditer(raw, low, high)]
        starts[_LOOSE_PARTS:-_LOOSE_PARTS] = []
        for part_start in starts:
            part_end = raw.find(b"\n--", part_start, end)
            part_end = end if part_end < 0 else part_end
            head = split_head(raw, part_start, part_end, limits.MAX_PART_HEADER_BYTES)
            part, _ = self._describe(first_values(head.fields), raw, head.body_start, part_end, False)
            if not part.media_type.startswith(b"multipart/") and not part.is_message():
                self.parts.append(part)
        if not starts:
            self.parts.append(
                Part(b"", b"", b"", "", False, False, raw, max(start, end - limits.MAX_PLAIN_BYTES // 8), end)
            )
