"""Searching, slicing and filling bytes. Compiled modules take spans_in_c.pxd instead, to spare a call into Python."""

import re
from functools import cache
from zlib import crc32


def byte_set(members: bytes, inverse: bool = False) -> bytes:
    """A table for `find_any`."""
    return bytes((byte in members) != inverse for byte in range(256))


def find(source: bytes, byte: int, start: int, end: int) -> int:
    """The next place of a byte, or `end`."""
    at = source.find(byte, start, end)
    return end if at < 0 else at


def find_any(source: bytes, table: bytes, start: int, end: int) -> int:
    """The next place of a byte that the table does not map to 0, or `end`."""
    found = _pattern_of(table).search(source, start, end)
    return found.start() if found else end


def find_high(source: bytes, start: int, end: int) -> int:
    """The next place of a byte that is not ASCII, or `end`."""
    return find_any(source, _HIGH, start, end)


def find_letter(text: str, letter: str, start: int) -> int:
    """The next place of a character, or -1."""
    return text.find(letter, start)


def place_among(words: list[bytes], source: bytes, start: int, end: int) -> int:
    """Which word the stretch spells, or -1. Only two are tried: at the even place that `digest` gives, and next."""
    place = digest(source, start, end) & (len(words) - 2)
    pair = words[place : place + 2]
    return place + pair.index(source[start:end]) if source[start:end] in pair else -1


def digest(source: bytes, start: int, end: int) -> int:
    """A quick hash of 32 bits, which is not the one that C gives."""
    return crc32(source[start:end])


def cut(source: bytes, start: int, end: int) -> bytes:
    return source[start:end]


def zeros(size: int) -> bytearray:
    return bytearray(size)


def put(target: bytearray, at: int, byte: int) -> None:
    target[at] = byte


def copy(target: bytearray, at: int, source: bytes, start: int, end: int) -> int:
    """Returns where it ends in the target."""
    memoryview(target)[at : at + end - start] = source[start:end]
    return at + end - start


def squeeze(target: bytearray, at: int, source: bytes, start: int, end: int, table: bytes) -> int:
    """Like `copy`, through a table. It leaves out what that maps to 0, and a blank at the start or after a blank."""
    last = bytes(target[at - 1 : at]) if at else b" "
    mapped = _BLANKS.sub(b" ", last + source[start:end].translate(table).replace(b"\0", b""))
    return copy(target, at, mapped, 1, len(mapped))


def filled(source: bytearray, end: int) -> bytes:
    """Its start."""
    return bytes(source[:end])


def decoded(source: bytearray, end: int) -> str:
    """Its start, which is UTF-8."""
    return source[:end].decode("utf-8", "ignore")


@cache
def _pattern_of(table: bytes) -> re.Pattern[bytes]:
    return re.compile(b"[%b]" % b"".join(b"\\x%02x" % byte for byte in range(256) if table[byte]))


_HIGH = bytes(128) + b"\1" * 128
_BLANKS = re.compile(b"  +")
