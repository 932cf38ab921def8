"""Reads a request: `COMMAND SPAMC/1.5`, header lines, a blank line, and the message."""

import asyncio
import os
import re
import zlib
from dataclasses import dataclass

from spamicity.daemons.limits import HEAD_BYTES, ROOM_BYTES
from spamicity.errors import SpamicityError

MAX_REQUEST_BYTES = ROOM_BYTES  # PROCESS has to hold the whole message; mail servers stop at less than half of this
COMMANDS = ("PING", "SKIP", "CHECK", "SYMBOLS", "REPORT", "REPORT_IFSPAM", "PROCESS", "HEADERS", "TELL")

_REQUEST_LINE = re.compile(r"([A-Z_]+) SPAMC/(\d{1,3})\.(\d{1,3})")
_MAX_INFLATION = 1032  # deflate's best ratio
_CHUNK_BYTES = 1 << 18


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

    @property
    def most_bytes(self) -> int:
        """The largest that the message can turn out to be."""
        if self.length is None:
            return MAX_REQUEST_BYTES
        return min(self.length * _MAX_INFLATION, MAX_REQUEST_BYTES) if self.compressed else self.length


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
        name, colon, value = line.lower().partition(":")
        size += len(line)
        if not colon or size > HEAD_BYTES:
            raise Refusal(os.EX_PROTOCOL, "Bad header line: expected a few of Name: value, and then a blank line")
        headers[name.strip()] = value.strip()
    if headers.get("compress", "zlib") != "zlib":
        raise Refusal(os.EX_PROTOCOL, "Bad header line: the only compression is zlib")
    return Head(command, version, headers, _length(headers.get("content-length")), "compress" in headers)


async def read_body(reader: asyncio.StreamReader, head: Head) -> bytes:
    wanted = MAX_REQUEST_BYTES + 1 if head.length is None else head.length
    chunks, size = [], 0
    while size < wanted and (chunk := await reader.read(min(wanted - size, _CHUNK_BYTES))):
        chunks.append(chunk)
        size += len(chunk)
    if size > MAX_REQUEST_BYTES:
        raise _too_large()
    if head.length is not None and size < head.length:
        raise Refusal(os.EX_PROTOCOL, f"Content-length mismatch: expected {head.length} bytes, got {size}")
    sent = b"".join(chunks)
    return await asyncio.to_thread(_inflated, sent) if head.compressed else sent


async def _line(reader: asyncio.StreamReader) -> str:
    try:
        return (await reader.readline()).decode("latin-1")
    except ValueError:
        raise Refusal(os.EX_PROTOCOL, f"Bad header line: longer than {HEAD_BYTES} bytes") from None


def _length(value: str | None) -> int | None:
    if value is None:
        return None
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise Refusal(os.EX_PROTOCOL, "Bad header line: Content-length is not a number of bytes")
    if int(value) > MAX_REQUEST_BYTES:
        raise _too_large()
    return int(value)


def _inflated(compressed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        message = inflater.decompress(compressed, MAX_REQUEST_BYTES + 1)
    except zlib.error as error:
        raise Refusal(os.EX_DATAERR, f"the message is not zlib data ({error})") from None
    if len(message) > MAX_REQUEST_BYTES:
        raise _too_large()
    if not inflater.eof:
        raise Refusal(os.EX_DATAERR, "the compressed message is cut short")
    return message


def _too_large() -> Refusal:
    return Refusal(os.EX_DATAERR, f"the message is over the limit of {MAX_REQUEST_BYTES >> 20} MiB")
