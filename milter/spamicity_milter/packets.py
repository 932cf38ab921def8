"""Turns the packets that the MTA sends into the steps of a conversation, and gathers the replies.

It knows no socket, so tests and the fuzzer can feed it.
"""

import struct
from collections.abc import Callable
from typing import NoReturn

from spamicity.protocol.milter_framing import MAX_PACKET_BYTES, STEPS_WITH_MACROS, ProtocolError, next_packet
from spamicity_milter import options
from spamicity_milter.actions import DISCARD, Refusal
from spamicity_milter.conversation import ACTIONS, Conversation
from spamicity_milter.worker import Worker

_OLDEST_VERSION, _VERSION = 2, 6

NEGOTIATE, CONNECT, HELO, MAIL, RECIPIENT, DATA, HEADER, END_OF_HEADERS, BODY, END = b"OCHMRTLNBE"
ABORT, UNKNOWN, QUIT, NEXT_CLIENT = b"AUQK"
_CONTINUE = b"\0\0\0\1c"
_OFFER = struct.Struct("!III")  # version, actions and steps


class Packets:
    """Call `read` with what arrives. While `at_end`, await `finish_mail` and read again. Send and clear `replies`."""

    __slots__ = (
        *("_actions", "_colon", "_conversation", "_macros", "_missing", "_steps", "_unread"),
        *("at_end", "negotiated", "quit", "replies"),
    )

    def __init__(self, worker: Worker) -> None:
        self._conversation = Conversation(worker)
        self._unread: list[bytes] = []
        self._missing = 0  # bytes, before another packet can be whole
        self._macros: dict[int, bytes] = {}
        self._actions = self._steps = 0
        self._colon = b": "
        self.negotiated = self.at_end = self.quit = False
        self.replies: list[bytes] = []

    def read(self, data: bytes) -> None:
        if self._unread or self.at_end:
            self._unread.append(data)
            self._missing -= len(data)
            if self._missing > 0 or self.at_end:
                if self._missing < -MAX_PACKET_BYTES:
                    raise ProtocolError("it goes on without waiting for a reply")
                return
            data = b"".join(self._unread)
            self._unread.clear()
        start, size, self._missing = 0, len(data), 0
        while start < size:
            command, content, count, start = next_packet(data, start, self._colon, self._macros)
            if not count:
                if content:
                    self._unread.append(content)
                    self._missing = start - len(content)
                return
            if not self.negotiated:
                self._negotiate(command, content)
                continue
            take, quiet = _STEPS.get(command) or _unknown(command)
            refusal = take(self, content)
            if quiet is None:
                if self.at_end and start < size:
                    self._unread.append(data[start:])
                if self.at_end or self.quit:
                    return
            elif not self._steps & quiet:
                self.replies += [_reply(refusal)] * count

    async def finish_mail(self) -> None:
        reply = _reply(await self._conversation.end_of_message(self))
        self.replies.append(reply)
        self._forget_macros()
        self.at_end = False

    def close(self) -> None:
        self._conversation.end_mail()

    def macro(self, name: str) -> str:
        bare, macros = name.strip("{}").encode(), self._macros
        for step in STEPS_WITH_MACROS:
            if step in macros and bare in macros[step]:
                words = macros[step].split(b"\0")
                for place in range(0, len(words) - 1, 2):
                    if words[place].strip(b"{}") == bare:
                        return words[place + 1].decode(errors="replace")
        return ""

    def add_header(self, name: str, value: str) -> None:
        self._change(options.ADD_HEADERS, f"h{name}\0{value}\0".encode())

    def insert_header(self, name: str, value: str) -> None:
        self._change(options.ADD_HEADERS, f"i\0\0\0\0{name}\0{value}\0".encode())

    def change_header(self, name: str, index: int, value: str) -> None:
        self._change(options.CHANGE_HEADERS, b"m" + index.to_bytes(4) + f"{name}\0{value}\0".encode())

    def remove_recipient(self, argument: bytes) -> None:
        self._change(options.REMOVE_RECIPIENTS, b"-%b\0" % argument)

    def quarantine(self, reason: str) -> None:
        self._change(options.QUARANTINE, f"q{reason}\0".encode())

    def _negotiate(self, command: int, content: bytes) -> None:
        if command != NEGOTIATE or len(content) < _OFFER.size:
            raise ProtocolError("it did not begin with the negotiation")
        version, actions, steps = _OFFER.unpack_from(content)
        if version < _OLDEST_VERSION:
            raise ProtocolError(f"version {version} of the protocol")
        self.negotiated, self._actions, self._steps = True, actions & ACTIONS, self._conversation.agree(steps)
        self._colon = b":" if self._steps & options.LEADING_SPACE else b": "
        self.replies.append(_packet(b"O" + _OFFER.pack(min(version, _VERSION), self._actions, self._steps)))

    def _connect(self, content: bytes) -> None:
        self._conversation.connect(*_client_of(content.partition(b"\0")[2]))

    def _helo(self, content: bytes) -> None:
        self._conversation.helo(content.partition(b"\0")[0])

    def _mail_from(self, content: bytes) -> None:
        self._conversation.mail_from(self, content.partition(b"\0")[0])

    def _recipient(self, content: bytes) -> Refusal | None:
        return self._conversation.recipient(self, content.partition(b"\0")[0])

    def _headers(self, lines: bytes) -> None:
        self._conversation.mail.add_headers(lines)

    def _body(self, content: bytes) -> None:
        self._conversation.mail.add_body(content)

    def _end(self, content: bytes) -> None:
        if content:
            self._body(content)
        self.at_end = True

    def _abort(self, content: bytes) -> None:
        self._conversation.end_mail()
        self._forget_macros()

    def _quit(self, content: bytes) -> None:
        self.quit = True

    def _pass_over(self, content: bytes) -> None:
        pass

    def _forget_macros(self) -> None:
        """Those of the mail: a login that outlived it would let the next one pass unscanned."""
        for step in tuple(self._macros):
            if step != CONNECT and step != HELO:
                del self._macros[step]

    def _change(self, action: int, content: bytes) -> None:
        if self._actions & action:
            self.replies.append(len(content).to_bytes(4) + content)


# What takes each command, and the bit with which the MTA agrees to go without the reply. None: it waits for none now.
_STEPS: dict[int, tuple[Callable[[Packets, bytes], Refusal | None], int | None]] = {
    CONNECT: (Packets._connect, options.QUIET_CONNECT),
    HELO: (Packets._helo, options.QUIET_HELO),
    MAIL: (Packets._mail_from, options.QUIET_MAIL),
    RECIPIENT: (Packets._recipient, options.QUIET_RECIPIENT),
    DATA: (Packets._pass_over, options.QUIET_DATA),
    HEADER: (Packets._headers, options.QUIET_HEADER),
    END_OF_HEADERS: (Packets._pass_over, 0),
    BODY: (Packets._body, options.QUIET_BODY),
    UNKNOWN: (Packets._pass_over, 0),
    END: (Packets._end, None),
    ABORT: (Packets._abort, None),
    NEXT_CLIENT: (Packets._abort, None),
    QUIT: (Packets._quit, None),
}


def _unknown(command: int) -> NoReturn:
    raise ProtocolError(f"the unexpected command {bytes([command])!r}")


def _reply(refusal: Refusal | None) -> bytes:
    if not refusal:
        return _CONTINUE
    return _packet(b"d" if refusal is DISCARD else f"y{' '.join(refusal)}\0".encode())


def _packet(content: bytes) -> bytes:
    return len(content).to_bytes(4) + content


def _client_of(described: bytes) -> tuple[str, int]:
    """From a family, a port and an address. Postfix gives a client that it does not know the address "unknown"."""
    address = described[3:64].partition(b"\0")[0].decode(errors="replace").lower().removeprefix("ipv6:")
    is_known = described[:1] in (b"4", b"6") and address != "unknown"
    return address if is_known else "", int.from_bytes(described[1:3])
