"""The engine's protocol.

    "SPMC" | version (u8) | kind (u8) | length of fields (u32) | length of body (u32) | fields (JSON object) | body

Integers are little-endian. A client sends one request and waits for an ANSWER or an ERROR. No request carries anything
that could change the model: REFRESH only has the engine look at its own state directory again.
"""

import json
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.limits import MAX_MESSAGE_BYTES

VERSION = 2
SCAN, STATUS, REFRESH, ANSWER, ERROR, LINKS, SITE, LOG = range(1, 9)
MAX_FIELD_BYTES = 4 << 20

Buffer = bytes | memoryview
Fields = dict[str, Any]

_MAGIC = b"SPMC"
_HEADER = struct.Struct("<4sBBII")
_JOINED_BYTES = 1 << 16
_encode_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_decode_json = json.JSONDecoder().raw_decode


class WireError(SpamicityError):
    """The peer does not speak this version of the protocol."""


class Frame(NamedTuple):
    kind: int
    fields: Fields
    body: Buffer


def encode(kind: int, fields: Fields, body: Sequence[Buffer] = ()) -> list[Buffer]:
    """Pieces to send in order. A large body is not copied."""
    encoded, length = _encode_json(fields).encode(), sum(map(len, body))
    pieces = [_HEADER.pack(_MAGIC, VERSION, kind, len(encoded), length), encoded, *body]
    return [b"".join(pieces)] if length < _JOINED_BYTES else pieces


class FrameBuffer:
    """Collects bytes as they arrive, and cuts them into frames."""

    def __init__(self) -> None:
        self._data: bytes | bytearray = b""
        self.expected = 0  # the whole size of the frame now arriving, once its header is in

    def add(self, data: bytes) -> None:
        """Most frames come in one piece, which is not copied."""
        if not self._data:
            self._data = data
        elif isinstance(self._data, bytes):
            self._data = bytearray(self._data) + data
        else:
            self._data += data

    def take(self) -> Frame | None:
        data = self._data
        if len(data) < _HEADER.size:
            return None
        magic, version, kind, fields_length, body_length = _HEADER.unpack_from(data)
        if magic != _MAGIC:
            raise WireError("the peer does not speak the engine's protocol")
        if version != VERSION:
            raise WireError(f"the peer speaks protocol {version}, not {VERSION}; restart every part after an upgrade")
        if fields_length > MAX_FIELD_BYTES or body_length > MAX_MESSAGE_BYTES:
            raise WireError("the peer sent a frame over the size limit")
        body_start = _HEADER.size + fields_length
        self.expected = end = body_start + body_length
        if len(data) < end:
            return None
        self._data, self.expected = data[end:], 0
        try:
            fields = _decode_json(data[_HEADER.size : body_start].decode())[0]
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise WireError("the peer sent fields that are not a JSON object")
        return Frame(kind, fields, memoryview(data)[body_start:end].toreadonly() if body_length else b"")
