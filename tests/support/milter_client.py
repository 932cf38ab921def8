"""The MTA's side of the milter protocol, as Postfix speaks it."""

import re
import socket
import struct
from dataclasses import dataclass, field

_ALL_ACTIONS, _ALL_STEPS = 0x1FF, 0x1FFFFF
# For each command: the bit by which the milter declines it, and the bit by which it declines to answer it.
_STEP_BITS = {
    b"C": (0x1, 0x1000),
    b"H": (0x2, 0x2000),
    b"M": (0x4, 0x4000),
    b"R": (0x8, 0x8000),
    b"T": (0x200, 0x10000),
    b"L": (0x20, 0x80),
    b"N": (0x40, 0x40000),
    b"B": (0x10, 0x80000),
}
_FINAL = {b"a": "accept", b"c": "accept", b"r": "reject", b"t": "tempfail", b"d": "discard"}


@dataclass
class Answer:
    outcome: str = ""  # accept, reject, tempfail, discard, or an SMTP reply
    added: dict = field(default_factory=dict)
    changed: list = field(default_factory=list)  # name, index and new value; empty deletes
    quarantine: str | None = None
    refused_recipients: list = field(default_factory=list)

    @property
    def spamicity(self):
        return float(self.added["X-Spamicity"].split()[0])


def split_message(message):
    head, body = [*re.split(rb"\r?\n\r?\n", message, maxsplit=1), b""][:2]
    fields = [line.partition(b":") for line in re.split(rb"\r?\n(?![ \t])", head) if line]
    headers = [(name, value.removeprefix(b" ").replace(b"\r\n", b"\n")) for name, _, value in fields]
    return headers, re.sub(rb"\r?\n", b"\r\n", body)


class MilterClient:
    """`address` is a port on loopback or the path of a socket."""

    def __init__(self, address, client="192.0.2.1", steps=_ALL_STEPS, version=6):
        tcp = isinstance(address, int)
        self._socket = socket.socket(socket.AF_INET if tcp else socket.AF_UNIX)
        self._socket.settimeout(60)
        self._socket.connect(("127.0.0.1", address) if tcp else str(address))
        self._replies = self._socket.makefile("rb")
        self._unsent = []
        self._write(b"O", struct.pack("!III", version, _ALL_ACTIONS, steps))
        self._steps = struct.unpack_from("!III", self._read()[1])[2]
        family = b"6" if ":" in client else b"4"
        self._step(b"C", b"client.example.org\0%b\x10\x00%b\0" % (family, client.encode()))
        self._step(b"H", b"client.example.org\0")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        try:
            self._write(b"Q")
            self.flush()
        except OSError:
            pass
        self._replies.close()
        self._socket.close()

    def send(self, message, queue_id="4F2A1C0B7E", **envelope):
        self.begin(message, **envelope)
        return self.finish(queue_id)

    def begin(self, message, sender="sender@example.org", recipients=("user@example.net",), login=None):
        """Everything but the end. `message` is bytes, or what split_message made of them."""
        headers, body = split_message(message) if isinstance(message, bytes) else message
        self._answer = Answer()
        self._write(b"D", b"M{mail_addr}\0-\0" + (b"{auth_authen}\0%b\0" % login.encode() if login else b""))
        self._step(b"M", b"<%b>\0" % sender.encode(errors="surrogateescape"))
        for recipient in recipients:
            if self._step(b"R", b"<%b>\0" % recipient.encode()) != b"c":
                self._answer.refused_recipients.append(recipient)
        self._step(b"T", b"")
        for name, value in headers:
            self._step(b"L", b"%b\0%b\0" % (name.replace(b"\0", b""), value.replace(b"\0", b"")))
        self._step(b"N", b"")
        for start in range(0, len(body), 65535):
            self._step(b"B", body[start : start + 65535])

    def finish(self, queue_id="4F2A1C0B7E"):
        self.end(queue_id)
        return self.answer()

    def end(self, queue_id="4F2A1C0B7E"):
        self._write(b"D", b"Ei\0%b\0" % queue_id.encode())
        self._write(b"E")
        self.flush()

    def answer(self):
        answer = self._answer
        while not answer.outcome:
            code, data = self._read()
            if code in (b"h", b"i"):
                name, value, _ = data[4 * (code == b"i") :].decode().split("\0")
                answer.added[name] = value
            elif code == b"m":
                name, value, _ = data[4:].decode().split("\0")
                answer.changed.append((name, int.from_bytes(data[:4]), value))
            elif code == b"q":
                answer.quarantine = data[:-1].decode()
            else:
                answer.outcome = data[:-1].decode() if code == b"y" else _FINAL.get(code, "")
        return answer

    def abort(self):
        self._write(b"A")

    def flush(self):
        unsent, self._unsent = self._unsent, []
        self._socket.sendall(b"".join(unsent))

    def _step(self, command, data):
        declined, unanswered = _STEP_BITS[command]
        if self._steps & declined:
            return b"c"
        self._write(command, data)
        return b"c" if self._steps & unanswered else self._read()[0]

    def _write(self, command, data=b""):
        self._unsent.append(struct.pack("!I", len(data) + 1) + command + data)

    def _read(self):
        if self._unsent:
            self.flush()
        length = int.from_bytes(self._replies.read(4))
        packet = self._replies.read(length)
        if not packet:
            raise ConnectionResetError("the milter hung up")
        return packet[:1], packet[1:]


def through_milter(address, message, client="192.0.2.1", **envelope):
    with MilterClient(address, client) as connection:
        return connection.send(message, **envelope)
