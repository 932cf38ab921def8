"""The clients' connections, and the limit on the memory that their messages take."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import cast

from spamicity.protocol import wire

MAX_CONNECTIONS = 2048
SMALL_BYTES = 128 << 10  # most mail is smaller, and never waits for room
LARGE_BUDGET = 72 << 20  # for all larger messages together: two of the largest
_SEND_SECONDS = 30  # for a large message, which holds its room meanwhile


class Connections:
    """A large message that finds no room waits for it: refusing it would be a way round the filter."""

    def __init__(self, on_request: Callable[["Connection", wire.Frame], None]) -> None:
        self.on_request = on_request
        self.open: set[Connection] = set()
        self._room = LARGE_BUDGET
        self._waiting: deque[tuple[Connection, int]] = deque()

    def __call__(self) -> "Connection":
        return Connection(self)

    def ask_for_room(self, connection: "Connection", size: int) -> None:
        self._waiting.append((connection, size))
        self.give_back(0)

    def give_back(self, size: int) -> None:
        self._room += size
        for connection, wanted in list(self._waiting):
            if connection.gone or wanted <= self._room:
                self._waiting.remove((connection, wanted))
                if not connection.gone:
                    self._room -= wanted
                    connection.admit(wanted)


class Connection(asyncio.Protocol):
    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._buffer = wire.FrameBuffer()
        self._asked_for_room = False
        self._room = 0
        self._timer: asyncio.TimerHandle | None = None
        self.owed_answer = False
        self.gone = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connections.open.add(self)
        if len(self._connections.open) > MAX_CONNECTIONS:
            self.refuse("overloaded: too many connections")

    def connection_lost(self, exc: Exception | None) -> None:
        self.gone = True
        self._connections.open.discard(self)
        if not self.owed_answer:
            self._release()

    def data_received(self, data: bytes) -> None:
        if self.owed_answer or self._transport.get_write_buffer_size():
            return self._transport.abort()  # a client sends nothing until it has read its answer
        self._buffer.add(data)
        try:
            frame = self._buffer.take()
        except wire.WireError as error:
            return self.refuse(str(error))
        if frame:
            self.owed_answer = True
            self._buffer = wire.FrameBuffer()
            self._connections.on_request(self, frame)
        elif self._buffer.expected > SMALL_BYTES and not self._asked_for_room:
            self._asked_for_room = True
            self._transport.pause_reading()
            self._connections.ask_for_room(self, self._buffer.expected)
        return None

    def admit(self, room: int) -> None:
        self._room = room
        self._timer = asyncio.get_running_loop().call_later(_SEND_SECONDS, self._transport.abort)
        self._transport.resume_reading()

    def answer(self, fields: wire.Fields) -> None:
        self._send(wire.ANSWER, fields)

    def refuse(self, reason: str) -> None:
        self._send(wire.ERROR, {"error": reason})
        self._transport.close()

    def _send(self, kind: int, fields: wire.Fields) -> None:
        self.owed_answer = False
        if self._asked_for_room:
            self._release()
        if not self._transport.is_closing():
            self._transport.writelines(wire.encode(kind, fields))

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
        room, self._room, self._timer, self._asked_for_room = self._room, 0, None, False
        self._connections.give_back(room)
