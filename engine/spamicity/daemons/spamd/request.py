"""Reads a request: `COMMAND SPAMC/1.5`, header lines, a blank line, and the message."""

import asyncio
import os
import pwd
import re
import zlib
from dataclasses import dataclass
from functools import lru_cache

from spamicity.daemons.front_end import HEAD_BYTES, ROOM_BYTES
from spamicity.daemons.limits import Grow
from spamicity.errors import SpamicityError

MAX_REQUEST_BYTES = ROOM_BYTES  # PROCESS has to hold the whole message; mail servers stop at less than half of this
COMMANDS = ("PING", "SKIP", "CHECK", "SYMBOLS", "REPORT", "REPORT_IFSPAM", "PROCESS", "HEADERS", "TELL")

_REQUEST_LINE = re.compile(r"([A-Z_]+) SPAMC/(\d{1,3})\.(\d{1,3})")
_FIRST_PERSON_UID = 1000
_CHUNK_BYTES = 1 << 18
_INFLATE_BYTES = 1 << 10  # at once; they can become a thousand times as many


class Refusal(SpamicityError):
    """`code` is from sysexits.h, as spamc expects."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True)
class Head:
    command: str
    version: tuple[int, int]
    headers: dict[str, str]  # names and values in lower case
    length: int | None = None  # of the message as sent; None if it runs until the client stops sending
    compressed: bool = False
    user: str = ""  # whom the mail is for, or whose report it is; empty for the administrator


async def read_head(reader: asyncio.StreamReader) -> Head | None:
    """None if the client left without a word, as a port check does."""
    if not (first := await _line(reader)):
        return None
    request = _REQUEST_LINE.fullmatch(first.strip())
    if not request or request[1] not in COMMANDS:
        raise Refusal(
            os.EX_PROTOCOL, f"Bad header line: expected a request such as CHECK SPAMC/1.5, not {first[:60]!r}"
        )
    command, version = request[1], (int(request[2]), int(request[3]))
    if command in ("PING", "SKIP") or version < (1, 1):  # nothing follows these; the first version had no headers
        return Head(command, version, {})
    headers, size = {}, 0
    while line := (await _line(reader)).rstrip("\r\n"):
        name, colon, value = line.encode("latin-1").lower().decode("latin-1").partition(":")
        size += len(line)
        if not colon or size > HEAD_BYTES:
            raise Refusal(os.EX_PROTOCOL, "Bad header line: expected a few of Name: value, and then a blank line")
        headers[name.strip()] = value.strip(" \t")
    if headers.get("compress", "zlib") != "zlib":
        raise Refusal(os.EX_PROTOCOL, "Bad header line: the only compression is zlib")
    length, user = _length(headers.get("content-length")), _user(headers.get("user", ""))
    return Head(command, version, headers, length, "compress" in headers, user)


async def read_body(reader: asyncio.StreamReader, head: Head, grow: Grow) -> bytes:
    await grow(head.length or 0)
    wanted = MAX_REQUEST_BYTES + 1 if head.length is None else head.length
    chunks, size = [], 0
    while size < wanted and (chunk := await reader.read(min(wanted - size, _CHUNK_BYTES))):
        chunks.append(chunk)
        size += len(chunk)
        await grow(size)
    if size > MAX_REQUEST_BYTES:
        raise _too_large()
    if head.length is not None and size < head.length:
        raise Refusal(os.EX_PROTOCOL, f"Content-length mismatch: expected {head.length} bytes, got {size}")
    sent = b"".join(chunks)
    if not head.compressed:
        return sent
    return await _inflated(sent, grow)


async def _line(reader: asyncio.StreamReader) -> str:
    try:
        return (await reader.readline()).decode("latin-1")
    except ValueError:
        raise Refusal(os.EX_PROTOCOL, f"Bad header line: longer than {HEAD_BYTES} bytes") from None


def _user(value: str) -> str:
    """spamc names its own login unless it is told another, so a system account stands for no user."""
    name = value[:320].encode("latin-1").decode(errors="replace")
    return name if "@" in name or not _is_system_account(name) else ""


@lru_cache(maxsize=1024)
def _is_system_account(login: str) -> bool:
    try:
        uid = pwd.getpwnam(login).pw_uid
    except (KeyError, ValueError):
        return login in ("debian-exim", "default")  # the first is in lower case by now, and the second Haraka's
    return uid < _FIRST_PERSON_UID or uid == os.geteuid() or login == "nobody"


def _length(value: str | None) -> int | None:
    if value is None:
        return None
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise Refusal(os.EX_PROTOCOL, "Bad header line: Content-length is not a number of bytes")
    if int(value) > MAX_REQUEST_BYTES:
        raise _too_large()
    return int(value)


async def _inflated(compressed: bytes, grow: Grow) -> bytes:
    """It takes room as it grows, like a message of unknown length."""
    inflater, pieces, size = zlib.decompressobj(), [], 0
    for start in range(0, len(compressed), _INFLATE_BYTES):
        try:
            pieces.append(inflater.decompress(compressed[start : start + _INFLATE_BYTES]))
        except zlib.error as error:
            raise Refusal(os.EX_DATAERR, f"the message is not zlib data ({error})") from None
        size += len(pieces[-1])
        if size > MAX_REQUEST_BYTES:
            raise _too_large()
        if inflater.eof:
            return b"".join(pieces)
        await grow(size)
        await asyncio.sleep(0)  # other requests get their turn
    raise Refusal(os.EX_DATAERR, "the compressed message is cut short")


def _too_large() -> Refusal:
    return Refusal(os.EX_DATAERR, f"the message is over the limit of {MAX_REQUEST_BYTES >> 20} MiB")
