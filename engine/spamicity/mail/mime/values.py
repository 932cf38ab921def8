"""Decodes the values of header fields: encoded words (RFC 2047) and parameters (RFC 2231)."""

import re
from binascii import a2b_qp

from spamicity.mail.mime.charsets import decode_text, decode_unlabelled
from spamicity.mail.mime.transfer import decode_base64

_ENCODED_WORD = re.compile(rb"=\?([^?\s*]{0,40}+)(?:\*[\w-]{0,20}+)?\?([bBqQ])\?((?:[^?]++|\?(?!=)(?<!=\?))*+)\?=")
_PARAMETER = re.compile(rb"""[;\s]([\w*-]{1,40}+)\s*+=\s*+(?:"((?:[^"\\]++|\\.)*+)"?|([^;\r\n]*+))""", re.DOTALL)
_SECTION = re.compile(rb"\*(\d{0,3})(\*?)")
_PERCENT_ESCAPE = re.compile(rb"%([0-9a-fA-F]{2})")
_QUOTED_PAIR = re.compile(rb'\\(["\\])')
_NEXT_PARAMETER = re.compile(rb"\s(?:\(|[\w-]{1,40}=)")
_MAX_PARAMETER_BYTES = 128 << 10


def decode_value(value: bytes, charset: bytes = b"") -> str:
    """`charset` is the message's own, for raw 8-bit text."""
    if b"=?" not in value:
        return decode_unlabelled(value, charset)
    pieces = _ENCODED_WORD.split(value)
    runs: list[tuple[bytes | None, bytearray]] = [(None, bytearray(pieces[0]))]  # no label for raw text
    for at in range(1, len(pieces), 4):
        label, encoding, payload, following = pieces[at : at + 4]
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


def parameters(value: bytes) -> dict[bytes, bytes]:
    """The parameters of a Content-Type or Content-Disposition. The first of a name counts."""
    found: dict[bytes, bytes] = {}
    for name, quoted, bare in _PARAMETER.findall(value, 0, _MAX_PARAMETER_BYTES):
        if bare and not name.lower().endswith((b"name", b"*")) and (b" " in bare or b"\t" in bare):
            bare = _NEXT_PARAMETER.split(bare, 1)[0]
        if b"\n" in quoted:
            quoted = quoted.replace(b"\r", b"").replace(b"\n", b"")
        if b"\\" in quoted:
            quoted = _QUOTED_PAIR.sub(rb"\1", quoted)
        found.setdefault(name.lower(), quoted or bare.strip())
    return found


def joined_parameter(found: dict[bytes, bytes], name: bytes) -> tuple[bytes, bytes]:
    """A parameter that may come in numbered, percent-encoded sections: its bytes and their charset."""
    sections = []
    for key, value in found.items():
        section = _SECTION.fullmatch(key, len(name)) if key.startswith(name) else None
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
