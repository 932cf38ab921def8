"""Reads the messages in one file or stream: a message or an mbox, perhaps compressed, however it was saved."""

import codecs
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import chain, islice
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast

from spamicity.errors import NotMail
from spamicity.mail.limits import bounded
from spamicity.mailboxes.mbox import extended, split_mbox
from spamicity.printable import printable

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

OnProblem = Callable[[str], None]

EMPTY = "not mail: it is empty"
_CHUNK = 256 << 10
_ASK_DOVECOT = "`spamicity retrain --mailboxes` reads it through doveadm"
_DOVECOTS = (
    (rb"CRYPTED\x03\x07", f"encrypted by Dovecot's mail_crypt; {_ASK_DOVECOT}"),
    (rb"[12] M[0-9a-f]+ C[0-9a-f]+ *\n", f"in Dovecot's dbox format; {_ASK_DOVECOT}"),
    (
        rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|Dovecot-LZ4",
        f"compressed with zstd or lz4; decompress it first, or if it is Dovecot's, {_ASK_DOVECOT}",
    ),
)
_FOREIGN = (
    *_DOVECOTS,
    (rb"!BDN", "an Outlook .pst or .ost file; convert it with readpst"),
    (
        rb"\xd0\xcf\x11\xe0",
        "an Outlook .msg or another Office file; save the mail as .eml or convert it with msgconvert",
    ),
    (rb"\xcf\xad\x12\xfe", "an Outlook Express .dbx file; convert it with undbx"),
    (rb"\x78\x9f\x3e\x22", "a winmail.dat (TNEF) attachment; give the whole message"),
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive; unpack it first"),
    (rb"Rar!\x1a|7z\xbc\xaf\x27\x1c|(?s:.{257})ustar(?:\x00|  \x00)", "an archive; unpack it first"),
    (rb"%PDF-", "a PDF document; save the mail as .eml"),
    (rb"\{\\rtf", "an RTF document; save the mail as .eml"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF(?s:....)WEBP", "an image"),
    (rb"SQLite format 3\x00", "an SQLite database"),
    (rb"\x7fELF|MZ\x90\x00", "a program"),
)
_FOREIGN_START = re.compile(b"|".join(b"(%b)" % magic for magic, _ in _FOREIGN))
_COMPRESSED_START = re.compile(rb"\x1f\x8b\x08|BZh\d1AY&SY|\xfd7zXZ\x00")
_BLANK_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+")
_ENVELOPE = re.compile(rb"From (?![ \t]*:)[^\n]{0,1000}\n(?:>From |[!-9;-~]+[ \t]*:)|From \S+ +\w{3} \w{3} [ \d]?\d \d")
_MAIL_FIELD = re.compile(rb"^(?:from|to|subject|date|received|message-id|return-path|content-type)[ \t]*:", re.I | re.M)
_FIELD = re.compile(rb"[!-9;-~]+[ \t]*:")
_USUAL_START = re.compile(rb"(?:Return-Path|Received|From|Date): [^\r\n]*+\r?\n[ -~\t]")
_APPLE_LENGTH = re.compile(rb"(\d{1,10}) *\n")
_BARE_CR = re.compile(rb"[^\r\n]*\r[!-9;-~]+:[^\n]*\Z")


class Found(NamedTuple):
    source: str  # the file's path, "path:N" in an mbox, or "-" for standard input
    raw: bytes


class Remark(str):
    """What `on_problem` is told when nothing went wrong, but the user should know."""


def require_mail(raw: bytes) -> None:
    """Anything gets a verdict, but only mail may be learned."""
    if _BLANK_START.fullmatch(raw):
        raise NotMail(EMPTY)
    _refuse_foreign(raw)


def starts_like_mbox(stream: BinaryIO) -> bool:
    first = stream.read(2048)
    if _COMPRESSED_START.match(first):
        first = next(_decompressed(first, stream))
    return bool(_ENVELOPE.match(_as_sent(first, iter(()))[0]))


def needs_dovecot(file: BinaryIO) -> bool:
    foreign = _FOREIGN_START.match(os.pread(file.fileno(), 64, 0))
    return bool(foreign and (foreign.lastindex or 1) <= len(_DOVECOTS))


def usual_message(path: str) -> bytes | None:
    """A short cut past `read_stream`, for a small file that is one message as servers store it. None for any other."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            size = os.fstat(descriptor).st_size
            raw = os.read(descriptor, size + 1)
        finally:
            os.close(descriptor)
    except OSError:
        return None
    return raw if len(raw) == size and _USUAL_START.match(raw) and not path.endswith(".emlx") else None


def read_stream(
    source: str,
    stream: BinaryIO,
    on_problem: OnProblem,
    surely_mail: bool = True,
    single: bool = False,
    longest: float = math.inf,
) -> Iterator[Found]:
    """The messages in a stream, which need not seek.

    Unless `surely_mail`, the stream must start like mail. With `single` it is one message, whatever it holds. It is
    given up on once `longest` bytes have passed without the end of a message.
    """
    unfinished = 0

    def chunks() -> Iterator[bytes]:
        nonlocal unfinished
        for chunk in _chunks(stream):
            if (unfinished := unfinished + len(chunk)) > longest:
                raise NotMail(f"not mail: a message in it is over {longest / 1e6:.0f} MB")
            yield chunk

    try:
        for found in _messages(source, chunks(), surely_mail, single):
            unfinished = 0
            yield found
    except NotMail as error:
        on_problem(f"{printable(source)}: {error}")
    except OSError as error:
        on_problem(f"{printable(source)}: cannot be read to its end: {error.strerror or error}")


def _messages(source: str, chunks: Iterator[bytes], surely_mail: bool, single: bool) -> Iterator[Found]:
    first = next(chunks, b"")
    if source != "-":
        _refuse_foreign(first)
    first, chunks = _as_sent(first, chunks)
    named_mbox = source.lower().removesuffix(".gz").endswith((".mbox", ".mbx", "/mbox"))
    if not first and (named_mbox or not surely_mail):
        return  # an empty mailbox
    if _ENVELOPE.match(first) and not single:
        yield from _numbered(source, split_mbox(chain([first], chunks)), named_mbox)
        return
    starts_like_mail = (_FIELD.match(first) and _MAIL_FIELD.search(first)) or _ENVELOPE.match(first)
    if not (surely_mail or starts_like_mail or source.endswith(".emlx")):
        raise NotMail("not mail: it does not start with mail headers; name it directly to read it all the same")
    raw = b"".join(bounded(memoryview(reduce(extended, chunks, bytearray(first)))))
    if source.endswith(".emlx") and (length := _APPLE_LENGTH.match(raw)):
        raw = raw[length.end() : length.end() + int(length[1])]
    yield Found(source, raw)


def _refuse_foreign(first: bytes) -> None:
    if (foreign := _FOREIGN_START.match(first)) and not _MAIL_FIELD.match(first):
        raise NotMail("not mail: it is " + _FOREIGN[(foreign.lastindex or 1) - 1][1])


def _numbered(source: str, messages: Iterator[bytes], named_mbox: bool) -> Iterator[Found]:
    ahead = list(islice(messages, 1 if named_mbox else 2))
    if len(ahead) == 1 and not named_mbox:
        yield Found(source, ahead[0])
        return
    for number, raw in enumerate(chain(ahead, messages), 1):
        yield Found(f"{source}:{number}", raw)


def _as_sent(first: bytes, chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Undoes what editors and mail clients do on saving: UTF-16, a byte-order mark, blank lines, CR line ends."""
    codec = _wide_codec(first)
    if codec:
        chunks = (text.encode() for text in codecs.iterdecode(chain([first], chunks), codec, "replace"))
        first = next(chunks, b"")
    blank = _BLANK_START.match(first)
    rest = first[blank.end() :] if blank else first
    if _FIELD.match(rest) or _ENVELOPE.match(rest):
        first = rest
    if _BARE_CR.match(rest, 0, 1024):
        return rest.replace(b"\r", b"\n"), (chunk.replace(b"\r", b"\n") for chunk in chunks)
    return first, chunks


def _wide_codec(first: bytes) -> str | None:
    if first.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for codec, letters, zeros in (("utf-16-le", first[0:8:2], first[1:8:2]), ("utf-16-be", first[1:8:2], first[0:8:2])):
        if zeros == bytes(4) and letters.replace(b"-", b"").replace(b":", b"").isalpha():
            return codec
    return None


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    first = _read_chunk(stream)
    if _COMPRESSED_START.match(first):
        yield from _decompressed(first, stream)
        return
    chunk = first
    while chunk:
        yield chunk
        chunk = _read_chunk(stream) if len(chunk) == _CHUNK else b""


def _read_chunk(stream: BinaryIO) -> bytes:
    """A whole chunk unless the stream ends, though a pipe may hand over less at a time."""
    chunk = stream.read(_CHUNK)
    while 0 < len(chunk) < _CHUNK and (more := stream.read(_CHUNK - len(chunk))):
        chunk += more
    return chunk


def _decompressed(first: bytes, stream: BinaryIO) -> Iterator[bytes]:
    import bz2
    import gzip
    import lzma
    import zlib

    whole = cast(BinaryIO, _Rewound(first, stream))
    opener = bz2.open if first.startswith(b"BZh") else lzma.open if first.startswith(b"\xfd7z") else gzip.open
    unpacked = cast(io.BufferedIOBase, opener(whole))
    chunk = bytearray()
    try:
        while piece := unpacked.read1(_CHUNK):
            chunk += piece
            if len(chunk) >= _CHUNK:
                yield bytes(chunk)
                chunk.clear()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if chunk:
            yield bytes(chunk)
        raise OSError(f"the compressed data is damaged or cut short ({error})") from error
    yield bytes(chunk)


class _Rewound(io.RawIOBase):
    """A stream with the bytes put back that were read to recognise it."""

    def __init__(self, first: bytes, rest: BinaryIO) -> None:
        self._first = io.BytesIO(first)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._first.read(len(view)) or self._rest.read(len(view))
        view[: len(data)] = data
        return len(data)
