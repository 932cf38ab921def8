"""Undoes base64, quoted-printable and uuencoding, as forgivingly as mail clients do."""

import re
from binascii import Error, a2b_base64, a2b_uu

import cython

from spamicity.mail.spans import byte_set

if not cython.compiled:
    from spamicity.mail.spans import copy, filled, find, find_any, put, zeros

_ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_NOT_BASE64 = bytes(byte for byte in range(256) if byte not in _ALPHABET + b"=")
_CONTROLS = bytes(byte for byte in range(1, 32) if byte not in b"\t\n\f\r\x1b")
_NO_BLANK = cython.declare(bytes, byte_set(b" \t", inverse=True))
_PROSE = re.compile(rb"\s{0,100}+(?:<[!a-zA-Z]|(?:[^\s]{1,20}+ ){3})")
_FOOTER = re.compile(rb"\n(?:--|__)| (?<== )(?=[a-z])")
_UUENCODED_LINE = re.compile(rb"^[!-M][ -`]++", re.MULTILINE)
_MAX_PIECES = 50_000  # of base64 that was padded line by line: megabytes of text
_MAX_UUENCODED_BYTES = 1 << 20
_SHORT_LINES = 1000  # of uuencoding that are read, beyond the full ones
_PRINTABLE_TO_ONE = bytes(32 <= byte < 127 or byte in b"\t\r\n" for byte in range(256))
_SHORTEST_TEXT = 40  # bytes of ASCII in a row, which noise never has
_SAMPLE = 512  # bytes that tell text from noise


def decodings(body: bytes, encoding: bytes) -> list[bytes]:
    """What the body stands for, the likeliest first. There is more than one only if the encoding is broken."""
    if not encoding:
        return [body]
    if encoding == b"quoted-printable":
        return [_unquoted(body)]
    if encoding == b"base64":
        return _base64_decodings(body)
    lines = _UUENCODED_LINE.findall(body, 0, _MAX_UUENCODED_BYTES)[: len(body) // 60 + _SHORT_LINES]
    return [b"".join([a2b_uu(line[: 1 + ((line[0] - 32) * 4 + 2) // 3]) for line in lines])]


def is_text(data: bytes) -> bool:
    """A ninth of random bytes are control characters, and hardly any bytes of a text, whatever its charset."""
    sample = data[:_SAMPLE]
    return 50 * (len(sample) - len(sample.translate(None, _CONTROLS))) < len(sample)


def decode_base64(data: bytes) -> bytes:
    """Skips stray characters, supplies missing padding, and reads on after padding in the middle."""
    if data.find(b"=", 0, max(0, len(data) - 16)) < 0 and b"=" not in data[-16:].rstrip(b"=\r\n"):
        try:
            return a2b_base64(data)
        except Error:
            pass
    pieces = data.translate(None, _NOT_BASE64).split(b"=", _MAX_PIECES)
    pieces[-1] = pieces[-1].replace(b"=", b"")
    return b"".join([a2b_base64((piece[:-1] if len(piece) % 4 == 1 else piece) + b"==") for piece in pieces if piece])


def _base64_decodings(body: bytes) -> list[bytes]:
    decoded = decode_base64(body)
    if _PROSE.match(body) and not is_text(decoded):  # base64 in name only
        return [body, decoded] if _holds_text(decoded) else [body]
    tail = max(0, len(body) - 4096)  # where mailing lists append a footer, unencoded
    footer = _FOOTER.search(body, tail) if any(body.find(sign, tail) >= 0 for sign in b"-_ ") else None
    if footer:
        above = decode_base64(body[: footer.start()])
        below = decoded[len(above) :]
        if not is_text(below):
            return [above + body[footer.start() :]] + ([decoded] if _holds_text(below) else [])
    padding = body.find(b"=")
    if padding >= 0 and len(body[padding:].translate(None, _NOT_BASE64).strip(b"=")) > 3:
        unpadded = decode_base64(body.replace(b"=", b""))  # some clients skip padding like any stray character
        if _holds_text(unpadded):
            return [decoded, unpadded]
    return [decoded]


def _holds_text(data: bytes) -> bool:
    """Noise is not worth a reading: it would only give honest but broken mail a second chance to look like spam."""
    return is_text(data) or b"\1" * _SHORTEST_TEXT in data.translate(_PRINTABLE_TO_ONE)


@cython.cfunc
@cython.wraparound(False)
def _unquoted(quoted: bytes) -> bytes:
    """Unlike binascii, it allows blanks in a soft break, and lets no stray "=" take another or a whole line."""
    length: cython.Py_ssize_t = len(quoted)
    plain: bytearray = zeros(length)
    size: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t = 0
    while True:
        sign: cython.Py_ssize_t = find(quoted, ord("="), at, length)
        size, at = copy(plain, size, quoted, at, sign), sign + 1
        if at >= length:
            return filled(plain, size)
        byte: cython.int = _digit(quoted[at]) * 16 + _digit(quoted[at + 1]) if at + 1 < length else 256
        if byte < 256:
            at += 2
        else:
            line_end: cython.Py_ssize_t = find_any(quoted, _NO_BLANK, at, length)
            line_end += line_end < length and quoted[line_end] == ord("\r")
            if line_end < length and quoted[line_end] == ord("\n"):
                at = line_end + 1
                continue
            byte = ord("=")
        put(plain, size, byte)
        size += 1


@cython.cfunc
@cython.inline
def _digit(byte: cython.int) -> cython.int:
    """256 for what is no hexadecimal digit."""
    if ord("0") <= byte <= ord("9"):
        return byte - ord("0")
    return (byte | 32) - ord("a") + 10 if ord("a") <= byte | 32 <= ord("f") else 256


@cython.wraparound(False)
def without_crlf(source: bytes) -> bytes:
    """With LF for each CRLF."""
    length: cython.Py_ssize_t = len(source)
    at: cython.Py_ssize_t = find(source, ord("\r"), 0, length)
    if at == length:
        return source
    kept: bytearray = zeros(length)
    size: cython.Py_ssize_t = 0
    done: cython.Py_ssize_t = 0
    while at + 1 < length:
        if source[at + 1] == ord("\n"):
            size, done = copy(kept, size, source, done, at), at + 1
        at = find(source, ord("\r"), at + 1, length)
    return filled(kept, copy(kept, size, source, done, length))
