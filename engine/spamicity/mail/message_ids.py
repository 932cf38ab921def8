"""Reads a message's id as other servers quote it: folded, quoted, escaped, recased or cut short."""

import re
from collections.abc import Sequence
from typing import NamedTuple

LONGEST_QUOTATION = 1000  # bytes after a field's name

_LINE_MARKS = re.compile(rb"\n[ \t]*+(?>[>|][ \t]*+)++(?=[^\r\n])")
_BRACKETED = re.compile(rb"\s*+(?:\([^()]*+\)\s*+)?<++\s*+([^<>\s]++(?>\s++[^<>\s:]++){0,3}+)\s*+>")
_OPEN = re.compile(rb"""\s*+(?:<([^<>\s]++)|["']?([^<>\s:;@"']++@[^<>\s]*+))""")
_NOISE = re.compile(rb"=(?>3d)++|[^a-z0-9]")  # also the traces of a quoted-printable that was not declared
_MASKED = re.compile(rb"\.\.\.|\*\*|[\x80-\xff]")
_UNIQUE_LENGTH = 16  # letters and digits before the @, from which the domain adds nothing


class MessageId(NamedTuple):
    text: bytes  # without brackets
    is_closed: bool = True  # its closing bracket is there

    @property
    def key(self) -> bytes:
        """The same for the id as it was sent and as it is quoted, even with its domain cut or changed."""
        return self._unique_start() or _NOISE.sub(b"", self.text.lower())

    @property
    def is_whole(self) -> bool:
        """Whether it surely has the key of the id that was sent."""
        start, at, domain = self.text.partition(b"@")
        if not (start and at) or _MASKED.search(start):
            return False
        return bool(self._unique_start()) or (self.is_closed and bool(domain) and not _MASKED.search(domain))

    def _unique_start(self) -> bytes:
        start = _NOISE.sub(b"", self.text.partition(b"@")[0].lower())
        return start if len(start) >= _UNIQUE_LENGTH else b""


class Hop(NamedTuple):
    """From a Received field."""

    host: str
    queue_id: str  # empty if it names none


class Quoted(NamedTuple):
    """What a bounce shows of the mail that it returns."""

    ids: Sequence[MessageId]  # the returned mail's is first; the others may be those of mail inside it
    hops: Sequence[Hop] = ()
    date: float | None = None  # in seconds since 1970


def id_in(value: bytes) -> MessageId | None:
    """`value` is what follows the field's colon, and may run on into other lines."""
    value = unmarked(value[:LONGEST_QUOTATION])
    if found := _BRACKETED.match(value):
        return MessageId(b"".join(found[1].split()))
    return MessageId(found[1] or found[2], is_closed=False) if (found := _OPEN.match(value)) else None


def id_by_queue(queue_id: str, host: str) -> MessageId:
    """Stands for the id of a mail that leaves without one. The mail's Received field names both."""
    return MessageId(f"{queue_id}@{host}".encode(errors="replace"))


def unmarked(text: bytes) -> bytes:
    """Without soft line breaks, and without the marks with which each line is quoted."""
    return _LINE_MARKS.sub(b"\n ", text.replace(b"=\r\n", b"").replace(b"=\n", b""))
