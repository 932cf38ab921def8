"""Plays the mail server's side of the milter protocol for one message."""

import socket
import struct
from dataclasses import dataclass

SENDER = "doctor@spamicity.invalid"
_VERSION, _ALL_ACTIONS = 6, 0x1FF
_LEFT_OUT = 0x342  # HELO, the end of the headers, unknown commands and DATA; the milter must answer all other steps
_MAX_PACKET_BYTES = 1 << 20
_CONTINUE, _ADD_HEADER, _REPLY_CODE = b"c", b"h", b"y"
_OUTCOMES = {_CONTINUE: "accept", b"a": "accept", b"r": "550", b"t": "451", b"d": "discard"}


class NotAMilter(Exception):
    """What answered does not keep to the protocol."""


@dataclass(frozen=True)
class Answer:
    outcome: str  # accept, discard, or an SMTP reply
    headers: dict[str, str]  # those added


def send_message(connection: socket.socket, message: bytes, queue_id: str, client: str) -> Answer:
    """`message` has no folded headers."""
    head, _, body = message.partition(b"\n\n")
    _write(connection, b"O", struct.pack("!III", _VERSION, _ALL_ACTIONS, _LEFT_OUT))
    if _read(connection)[0] != b"O":
        raise NotAMilter
    steps = [
        (b"C", b"doctor.invalid\x004\x00\x19%b\x00" % client.encode()),  # name, family, port 25, address
        (b"M", b"<%b>\0" % SENDER.encode()),
        (b"R", b"<test@spamicity.invalid>\0"),
        *((b"L", line.replace(b": ", b"\0", 1) + b"\0") for line in head.splitlines()),
        (b"B", body.replace(b"\n", b"\r\n")),
        (b"E", b""),
    ]
    headers = {}
    for command, data in steps:
        if command == b"E":
            _write(connection, b"D", b"Ei\0%b\0" % queue_id.encode())
        _write(connection, command, data)
        code, reply = _read(connection)
        while code not in (*_OUTCOMES, _REPLY_CODE):
            if code == _ADD_HEADER:
                name, _, value = reply.partition("\0")
                headers[name] = value
            code, reply = _read(connection)
        if code != _CONTINUE:
            break
    _write(connection, b"Q", b"")
    return Answer(_OUTCOMES.get(code, reply.replace("%%", "%")), headers)


def _write(connection: socket.socket, command: bytes, data: bytes) -> None:
    connection.sendall((len(data) + 1).to_bytes(4) + command + data)


def _read(connection: socket.socket) -> tuple[bytes, str]:
    length = int.from_bytes(_receive(connection, 4))
    if not 0 < length <= _MAX_PACKET_BYTES:
        raise NotAMilter
    packet = _receive(connection, length)
    return packet[:1], packet[1:].removesuffix(b"\0").decode(errors="replace")


def _receive(connection: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := connection.recv(count - len(data))):
            raise NotAMilter
        data += more
    return data
