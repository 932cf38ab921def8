"""Decodes and normalises the header fields of a message."""

import cython

from spamicity.mail.delivery import is_added_message_id, untagged
from spamicity.mail.memo import Memo
from spamicity.mail.mime.values import decode_value
from spamicity.mail.spans import byte_set
from spamicity.mail.text.normalise import normalise

if not cython.compiled:
    from spamicity.mail.spans import decoded, find_any, squeeze, zeros
    from spamicity.mail.text.normalise import normalised_utf8

_MAX_VALUE = cython.declare(cython.int, 1000)  # characters of a normalised value
_MAY_NEED_DECODING = cython.declare(bytes, byte_set(b"?\x1b" + bytes(range(127, 256))))
_SPACING = cython.declare(bytes, bytes(32 if byte < 128 and chr(byte).isspace() else byte for byte in range(256)))
_NAMES = cython.declare(Memo, Memo(2048, 60))  # as strings, with their hashes worked out


def read_headers(
    fields: list[tuple[bytes, bytes]], charset: bytes, signals: set[str]
) -> tuple[list[tuple[str, str]], str, str, str]:
    """The normalised fields, the Message-ID, the subject and the author."""
    headers = []
    message_id: str | None = None
    author: str | None = None
    subject = None
    name: bytes
    value: bytes
    text: str
    for name, value in fields:
        if name == b"subject":
            text = untagged(_as_written(value, charset))
            text = text[:_MAX_VALUE]
            subject = text if subject is None else subject
            if not text:
                continue
            text = normalise(text, signals)
        else:
            if name == b"message-id":
                if message_id is None:
                    message_id = (
                        _collapsed(value) if _is_plain(value) else b" ".join(value.split()).decode("utf-8", "replace")
                    )
                if is_added_message_id(value):
                    continue
            elif name == b"from" and author is None:
                author = _as_written(value, charset)
            text = (
                normalised_utf8(value, signals)
                if _is_plain(value)
                else normalise(decode_value(value, charset), signals)
            )
        known = _NAMES.get(name, 0, len(name))
        headers.append((known or _NAMES.keep(name, 0, len(name), name.decode()), text[:_MAX_VALUE]))
    return headers, (message_id or "")[:_MAX_VALUE], subject or "", (author or "")[:_MAX_VALUE]


@cython.cfunc
def _is_plain(value: bytes) -> cython.bint:
    """Whether it is ASCII with nothing to decode: no escape and no encoded word."""
    at: cython.Py_ssize_t = -1
    while (at := find_any(value, _MAY_NEED_DECODING, at + 1, len(value))) < len(value):
        if value[at] != ord("?") or (at and value[at - 1] == ord("=")):
            return False
    return True


@cython.cfunc
def _as_written(value: bytes, charset: bytes) -> str:
    return _collapsed(value) if _is_plain(value) else " ".join(decode_value(value, charset).split())


@cython.cfunc
def _collapsed(value: bytes) -> str:
    kept: bytearray = zeros(len(value))
    size: cython.Py_ssize_t = squeeze(kept, 0, value, 0, len(value), _SPACING)
    return decoded(kept, size - 1 if size and kept[size - 1] == 32 else size)
