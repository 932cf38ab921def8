"""Decodes the values of header fields: encoded words (RFC 2047) and parameters (RFC 2231)."""

import re
from binascii import a2b_qp
from string import ascii_letters, digits

import cython

from spamicity.mail.mime.charsets import decode_text, decode_unlabelled
from spamicity.mail.mime.transfer import decode_base64
from spamicity.mail.spans import byte_set

if not cython.compiled:
    from spamicity.mail.spans import cut, find, find_any

_ENCODED_WORD = re.compile(rb"=\?([^?\s*]{0,40}+)(?:\*[\w-]{0,20}+)?\?([bBqQ])\?((?>[^?]++|\?(?!=)(?<!=\?))*+)\?=")
_SECTION = re.compile(rb"\*(\d{0,3})(\*?)")
_PERCENT_ESCAPE = re.compile(rb"%([0-9a-fA-F]{2})")
_QUOTED_PAIR = re.compile(rb'\\(["\\])')
_NEXT_PARAMETER = re.compile(rb"\s(?:\(|[\w-]{1,40}=)")
_MAX_PARAMETER_BYTES = cython.declare(cython.Py_ssize_t, 128 << 10)
_LONGEST_NAME = cython.declare(cython.int, 40)
_OPENS_PARAMETER = cython.declare(bytes, byte_set(b"; \t\n\r\f\v"))
_NO_SPACE = cython.declare(bytes, byte_set(b" \t\n\r\f\v", inverse=True))
_ENDS_NAME = cython.declare(bytes, byte_set(f"{ascii_letters}{digits}_*-".encode(), inverse=True))
_ENDS_QUOTED = cython.declare(bytes, byte_set(b'"\\'))
_ENDS_BARE = cython.declare(bytes, byte_set(b";\r\n"))


def decode_value(value: bytes, charset: bytes = b"") -> str:
    """`charset` is the message's own, for raw 8-bit text."""
    if b"=?" not in value:
        return decode_unlabelled(value, charset)
    pieces = _ENCODED_WORD.split(value)
    runs: list[tuple[bytes | None, bytearray]] = [(None, bytearray(pieces[0]))]  # no label for raw text
    for at in range(1, len(pieces), 4):
        label, encoding, payload, following = pieces[at], pieces[at + 1], pieces[at + 2], pieces[at + 3]
        data = decode_base64(payload) if encoding in b"bB" else a2b_qp(payload, header=True)
        # Senders split a character between neighbouring words, so those are decoded together.
        if at > 1 and runs[-1][0] == label.lower() and not pieces[at - 1].strip() and b"16" not in label:
            runs[-1][1].extend(data)
        else:
            runs.append((label.lower(), bytearray(data)))
        if following.strip():
            runs.append((None, bytearray(following)))
    return "".join(
        decode_unlabelled(bytes(data), charset) if label is None else decode_text(bytes(data), label)
        for label, data in runs
    )


def each_parameter(value: bytes) -> list[tuple[bytes, bytes]]:
    """The names and values of the parameters of a Content-Type or Content-Disposition."""
    found = []
    end: cython.Py_ssize_t = min(len(value), _MAX_PARAMETER_BYTES)
    at: cython.Py_ssize_t = 0
    while (at := find_any(value, _OPENS_PARAMETER, at, end) + 1) < end:
        name_end: cython.Py_ssize_t = find_any(value, _ENDS_NAME, at, end)
        if not 0 < name_end - at <= _LONGEST_NAME:
            continue
        start: cython.Py_ssize_t = find_any(value, _NO_SPACE, name_end, end)
        if start == end or value[start] != ord("="):
            continue
        name: bytes = cut(value, at, name_end).lower()
        start = find_any(value, _NO_SPACE, start + 1, end)
        if start < end and value[start] == ord('"'):
            at = find_any(value, _ENDS_QUOTED, start + 1, end)
            while at + 1 < end and value[at] == ord("\\"):
                at = find_any(value, _ENDS_QUOTED, at + 2, end)
            found.append((name, _unquoted(cut(value, start + 1, at))))
        else:
            at = find_any(value, _ENDS_BARE, start, end)
            bare: bytes = cut(value, start, at)
            if find_any(value, _OPENS_PARAMETER, start, at) < at and not name.endswith((b"name", b"*")):
                bare = _NEXT_PARAMETER.split(bare, 1)[0]
            found.append((name, bare.strip()))
    return found


@cython.cfunc
def _unquoted(quoted: bytes) -> bytes:
    if find(quoted, ord("\n"), 0, len(quoted)) < len(quoted):
        quoted = quoted.replace(b"\r", b"").replace(b"\n", b"")
    return _QUOTED_PAIR.sub(rb"\1", quoted) if find(quoted, ord("\\"), 0, len(quoted)) < len(quoted) else quoted


def parameters(value: bytes) -> dict[bytes, bytes]:
    """The first of a name counts."""
    return dict(reversed(each_parameter(value)))


def joined_parameter(found: dict[bytes, bytes], name: bytes) -> tuple[bytes, bytes]:
    """A parameter that may come in numbered, percent-encoded sections: its bytes and their charset."""
    sections = []
    key: bytes
    for key, value in found.items():
        section = _SECTION.fullmatch(key, len(name)) if len(key) > len(name) and key.startswith(name) else None
        if section:
            sections.append((int(section[1] or 0), bool(section[2] or not section[1]), value))
    if not sections:
        return found.get(name, b""), b""
    charset, joined = b"", []
    for number, encoded, value in sorted(sections):
        if encoded and number == 0 and value.count(b"'") >= 2:
            charset, _language, value = value.split(b"'", 2)
        joined.append(_PERCENT_ESCAPE.sub(lambda escape: bytes([int(escape[1], 16)]), value) if encoded else value)
    return b"".join(joined), charset
