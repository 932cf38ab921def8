"""Undoes base64 and quoted-printable, as forgivingly as mail clients do."""

import re
from binascii import Error, a2b_base64, a2b_qp

_ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_NOT_BASE64 = bytes(byte for byte in range(256) if byte not in _ALPHABET + b"=")
_PADDED_SOFT_BREAK = re.compile(rb"=[ \t]{1,80}+\r?\n")
_PROSE = re.compile(rb"\s{0,100}+(?:<[!a-zA-Z]|(?:[^\s]{1,20}+ ){3})")
_FOOTER = re.compile(rb"\n(?:--|__)| (?<== )(?=[a-z])")
_MAX_PIECES = 50_000  # of base64 that was padded line by line: megabytes of text
_MAX_REPAIRED_BYTES = 1 << 20


def decode_transfer(body: bytes, encoding: bytes) -> bytes:
    """`encoding` is the value of Content-Transfer-Encoding, in lower case."""
    if b"base64" in encoding:
        if _PROSE.match(body):
            return body
        footer = _FOOTER.search(body, max(0, len(body) - 4096))  # which mailing lists append unencoded
        if footer:
            return decode_base64(body[: footer.start()]) + body[footer.start() :]
        return decode_base64(body)
    if b"quoted" in encoding:
        if len(body) < _MAX_REPAIRED_BYTES:
            body = _PADDED_SOFT_BREAK.sub(b"", body)
        return a2b_qp(body)
    return body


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
