"""Reads the messages in one file or stream: a message or a mailbox, perhaps compressed, however it was saved."""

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
from spamicity.mail.outlook import COMPOUND_FILE, MAX_MSG_BYTES, from_msg
from spamicity.mailboxes.foreign import MAIL_FIELD, refuse_foreign, refuse_store
from spamicity.mailboxes.foreign import needs_dovecot as needs_dovecot
from spamicity.mailboxes.splitting import extended
from spamicity.printable import printable

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

OnProblem = Callable[[str], None]

EMPTY = "not mail: it is empty"
_CHUNK = 256 << 10
_COMPRESSED_START = re.compile(rb"\x1f\x8b\x08|BZh\d1AY&SY|\xfd7zXZ\x00")
_BLANK_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+")
_ENVELOPE = re.compile(rb"From (?![ \t]*:)[^\n]{0,1000}\n(?:>From |[!-9;-~]+[ \t]*:)|From \S+ +\w{3} \w{3} [ \d]?\d \d")
_FIELD = re.compile(rb"[!-9;-~]+[ \t]*:")
_USUAL_START = re.compile(rb"(?:Return-Path|Received|From|Date): [^\r\n]*+\r?\n[ -~\t]")
_APPLE_LENGTH = re.compile(rb"(\d{1,10}) *\r?\n")
_APPLE_START = re.compile(_APPLE_LENGTH.pattern + _FIELD.pattern)
_MMDF_START, _BABYL_START = re.compile(rb"\x01{4}[ \t\r]*\n"), re.compile(rb"(?i:BABYL OPTIONS:)")
_MAILBOX_START = re.compile(b"|".join(start.pattern for start in (_ENVELOPE, _MMDF_START, _BABYL_START)))
_NAMED_MBOX = re.compile(r"(?:\.mbox|\.mbx|/mbox)(?:\.gz|\.bz2|\.xz)?\Z", re.IGNORECASE)
_SECOND_HEAD = re.compile(rb"\n(?:Return-Path|Received|From): .*+\n(?:[ \t].*+\n){0,20}[\w-]++: ")
_BARE_CR = re.compile(rb"(?:[^\r\n]*\r){1,2}[!-9;-~]+:[^\n]*\Z")


class Found(NamedTuple):
    source: str  # the file's path, "path:N" in an mbox, or "-" for standard input
    raw: bytes


class Remark(str):
    """What `on_problem` is told when nothing went wrong, but the user should know."""


def require_mail(raw: bytes) -> None:
    """Anything gets a verdict, but only mail may be learned."""
    if _BLANK_START.fullmatch(raw):
        raise NotMail(EMPTY)
    refuse_foreign(raw)


def starts_like_mbox(stream: BinaryIO) -> bool:
    first = stream.read(2048)
    if _COMPRESSED_START.match(first):
        first = next(_decompressed(first, stream))
    return bool(_MAILBOX_START.match(_as_sent(first, iter(()))[0]))


def needs_converting(raw: bytes) -> bool:
    """Whether `one_message` has to read what was handed in as a message. Raises NotMail for a whole store."""
    if _USUAL_START.match(raw):
        return False
    refuse_store(raw)
    starts = (_COMPRESSED_START, _APPLE_START, _MMDF_START, _BABYL_START)
    saved_oddly = _wide_codec(raw) or _BARE_CR.match(raw, 0, 1024)
    return bool(raw.startswith(COMPOUND_FILE) or saved_oddly or any(start.match(raw) for start in starts))


def one_message(raw: bytes) -> bytes | str:
    """The message, or why there is none. For a helper process, whose errors all count as failures of its own."""
    problems: list[str] = []
    found = list(islice(read_stream("-", io.BytesIO(raw), problems.append, longest=MAX_MSG_BYTES), 2))
    if len(found) == 1 and not problems:
        return found[0].raw
    return problems[0].removeprefix("-: ") if problems else "this is a mailbox; give one message"


def require_text(raw: bytes) -> None:
    """As `require_mail`, but also for binary data of an unknown kind."""
    require_mail(raw)
    if b"\0" in raw[:_CHUNK] and not (_FIELD.match(raw) or _ENVELOPE.match(raw)):
        raise NotMail("not mail: it is binary data")


def may_be_mailbox(raw: bytes) -> bool:
    return bool(_MAILBOX_START.match(_as_sent(raw[:_CHUNK], iter(()))[0]))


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

    def remark(text: str) -> None:
        if surely_mail:  # in users' folders nobody could act on it
            on_problem(Remark(f"{printable(source)}: {text}"))

    try:
        for found in _messages(source, chunks(), surely_mail, single, remark):
            unfinished = 0
            yield found
    except NotMail as error:
        on_problem(f"{printable(source)}: {error}")
    except OSError as error:
        on_problem(f"{printable(source)}: cannot be read to its end: {error.strerror or error}")


def _messages(
    source: str, chunks: Iterator[bytes], surely_mail: bool, single: bool, remark: OnProblem
) -> Iterator[Found]:
    first = next(chunks, b"")
    if first.startswith(COMPOUND_FILE):
        yield Found(source, _from_outlook(chain([first], chunks)))
        return
    (refuse_store if source == "-" else refuse_foreign)(first)
    first, chunks = _as_sent(first, chunks)
    named_mbox = bool(_NAMED_MBOX.search(source))
    if not first and (named_mbox or not surely_mail):
        return  # an empty mailbox
    everything = chain([first], chunks)
    starts_like_mail = (_FIELD.match(first) and MAIL_FIELD.search(first)) or _ENVELOPE.match(first)
    is_apples = _APPLE_START.match(first) or source.lower().endswith(".emlx")
    if _MAILBOX_START.match(first) and not single:
        yield from _numbered(source, _split(first, everything, remark), named_mbox)
    elif starts_like_mail and named_mbox and not single:  # its first From line is missing
        for found in _numbered(source, _split(first, everything, remark), named_mbox=False):
            if found.source == source and _SECOND_HEAD.search(found.raw, _body_start(found.raw)):
                remark("read as one message, though it seems to hold more; in an mbox a `From ` line starts each")
            yield found
    elif surely_mail or starts_like_mail or is_apples:
        raw = b"".join(bounded(memoryview(reduce(extended, chunks, bytearray(first)))))
        yield Found(source, _from_apple(raw) if is_apples else raw)
    else:
        raise NotMail("not mail: it does not start with mail headers; name it directly to read it all the same")


def _split(first: bytes, chunks: Iterator[bytes], remark: OnProblem) -> Iterator[bytes]:
    from spamicity.mailboxes.delimited import split_babyl, split_mmdf  # one message needs none of their patterns
    from spamicity.mailboxes.mbox import split_mbox

    if _MMDF_START.match(first):
        return split_mmdf(chunks)
    if _BABYL_START.match(first):
        return split_babyl(chunks)
    doubt = (
        "message {} may be the rest of the one before, whose Content-Length is wrong; if so, put > before its From line"
    )
    return split_mbox(chunks, lambda number: remark(doubt.format(number)))


def _body_start(raw: bytes) -> int:
    return blank.start() if (blank := re.search(rb"\n\r?\n", raw)) else len(raw)


def _from_outlook(chunks: Iterator[bytes]) -> bytes:
    from spamicity.readers import Unreadable, read_alone  # `check` starts faster without it

    content = bytearray()
    while len(content) <= MAX_MSG_BYTES and (chunk := next(chunks, None)) is not None:
        content += chunk
    try:
        return read_alone(lambda file, careful: from_msg(file), bytes(content))
    except Unreadable as error:
        raise NotMail(f"not mail, or a .msg that cannot be converted: {error}") from None


def _from_apple(raw: bytes) -> bytes:
    """An .emlx has the message's length, the message and a property list. Changed line ends make the length wrong."""
    if not (length := _APPLE_LENGTH.match(raw)):
        return raw
    end = raw.rfind(b"<?xml")
    if end < 0 or b"<plist" not in raw[end : end + 300] or not raw.rstrip().endswith((b"</plist>", b"<plist/>")):
        end = length.end() + int(length[1])
    return raw[length.end() : end]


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
    if _FIELD.match(rest) or _MAILBOX_START.match(rest) or _APPLE_START.match(rest):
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
