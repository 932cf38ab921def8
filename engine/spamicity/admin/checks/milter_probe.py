"""Plays the mail server's side of the milter protocol for one message."""

import re
import socket
import struct
from dataclasses import dataclass
from typing import NamedTuple

from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID

Field = tuple[bytes, bytes]  # a header field's name and value

SENDER, HELO = "doctor@spamicity.invalid", "doctor.invalid"
_VERSION, _ALL_ACTIONS = 6, 0x1FF
_STEPS = 0xFF3FF  # the milter may decline any step, or its reply
# For each step, the bit with which a milter declines it, and that with which it declines to reply
_DECLINING = {
    b"C": (0x1, 0x1000),
    b"H": (0x2, 0x2000),
    b"M": (0x4, 0x4000),
    b"R": (0x8, 0x8000),
    b"T": (0x200, 0x10000),
    b"L": (0x20, 0x80),
    b"N": (0x40, 0x40000),
    b"B": (0x10, 0x80000),
    b"E": (0, 0),
}
_MAX_PACKET_BYTES = 1 << 20
_CONTINUE, _REPLY_CODE = b"c", b"y"
_ADD_HEADER, _INSERT_HEADER, _CHANGE_HEADER = b"h", b"i", b"m"
_OUTCOMES = {_CONTINUE: "accept", b"a": "accept", b"r": "550", b"t": "451", b"d": "discard"}
_OWN_RECEIVED = b"", b""  # which a mail server counts, but does not show to a milter


class NotAMilter(Exception):
    """What answered does not keep to the protocol."""


class Session(NamedTuple):
    client: str
    sender: str = SENDER
    server: str = "spamicity.invalid"  # the mail server's name


@dataclass(frozen=True)
class Answer:
    outcome: str  # accept, discard, or an SMTP reply
    fields: list[Field]  # as the milter has left them

    @property
    def headers(self) -> dict[str, str]:
        return {name.decode(errors="replace"): value.decode(errors="replace").strip() for name, value in self.fields}


def split_message(message: bytes) -> tuple[list[Field], bytes]:
    """`message` has no folded headers."""
    head, _, body = message.partition(b"\n\n")
    return re.findall(rb"(.+?): (.*)", head), body.replace(b"\n", b"\r\n")


def send_message(connection: socket.socket, fields: list[Field], body: bytes, session: Session) -> Answer:
    _write(connection, b"O", struct.pack("!III", _VERSION, _ALL_ACTIONS, _STEPS))
    code, reply = _read(connection)
    if code != b"O" or len(reply) < 12:
        raise NotAMilter
    declined = int.from_bytes(reply[8:12])
    steps = [
        (b"C", f"{HELO}\x004\x00\x19{session.client}\x00".encode()),  # name, family, port 25, address
        (b"H", f"{HELO}\0".encode()),
        (b"M", f"<{session.sender}>\0".encode()),
        (b"R", b"<test@spamicity.invalid>\0"),
        (b"T", b""),
        *((b"L", b"%b\0%b\0" % field) for field in fields),
        (b"N", b""),
        (b"B", body),
        (b"E", b""),
    ]
    macros = {b"C": f"j\0{session.server}\0", b"M": f"i\0{DOCTOR_QUEUE_ID}\0", b"E": f"i\0{DOCTOR_QUEUE_ID}\0"}
    queued = [_OWN_RECEIVED, *fields]
    for command, data in steps:
        if command in macros:
            _write(connection, b"D", command + macros[command].encode())
        left_out, unanswered = (declined & bit for bit in _DECLINING[command])
        if not left_out:
            _write(connection, command, data)
        if left_out or unanswered:
            continue
        code, reply = _read(connection)
        while code not in (*_OUTCOMES, _REPLY_CODE):
            _change(queued, code, reply)
            code, reply = _read(connection)
        if code != _CONTINUE:
            break
    _write(connection, b"Q", b"")
    outcome = _OUTCOMES.get(code, reply.rstrip(b"\0").decode(errors="replace").replace("%%", "%"))
    return Answer(outcome, [field for field in queued if field != _OWN_RECEIVED])


def _change(fields: list[Field], code: bytes, request: bytes) -> None:
    """Requests that are not about the header are passed over."""
    index, request = (len(fields), request) if code == _ADD_HEADER else (int.from_bytes(request[:4]), request[4:])
    name, _, value = request.removesuffix(b"\0").partition(b"\0")
    if code in (_ADD_HEADER, _INSERT_HEADER):
        fields.insert(index, (name, value))
    elif code == _CHANGE_HEADER:
        places = [place for place, field in enumerate(fields) if field[0].lower() == name.lower()]
        place = places[max(index, 1) - 1] if max(index, 1) <= len(places) else len(fields)
        fields[place : place + 1] = [(name, value)] if value else []


def _write(connection: socket.socket, command: bytes, data: bytes) -> None:
    connection.sendall((len(data) + 1).to_bytes(4) + command + data)


def _read(connection: socket.socket) -> tuple[bytes, bytes]:
    length = int.from_bytes(_receive(connection, 4))
    if not 0 < length <= _MAX_PACKET_BYTES:
        raise NotAMilter
    packet = _receive(connection, length)
    return packet[:1], packet[1:]


def _receive(connection: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := connection.recv(count - len(data))):
            raise NotAMilter
        data += more
    return data
