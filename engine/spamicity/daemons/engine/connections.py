"""The connections of the engine's clients."""

import asyncio
from collections.abc import Callable
from typing import cast

from spamicity.daemons.limits import SMALL_BYTES, Room
from spamicity.protocol import wire
from spamicity.protocol.sockets import peer_user

MAX_CONNECTIONS = 2048
ROOM_BYTES = 72 << 20  # two of the largest messages
_SEND_SECONDS = 30  # for a large message, which holds its room meanwhile


class Connections:
    def __init__(self, on_request: Callable[["Connection", wire.Frame], None]) -> None:
        self.on_request = on_request
        self.room = Room(ROOM_BYTES)
        self.count = 0

    def __call__(self) -> "Connection":
        return Connection(self)


class Connection(asyncio.Protocol):
    """It has one request at a time, so an answer can go nowhere else."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._buffer = wire.FrameBuffer()
        self._admitting: asyncio.Task[None] | None = None
        self._owed_answer = False
        self.gone = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.user = peer_user(transport.get_extra_info("socket"))
        self._connections.count += 1
        if self._connections.count > MAX_CONNECTIONS:
            self.refuse("overloaded: too many connections")

    def connection_lost(self, exc: Exception | None) -> None:
        self.gone = True
        self._connections.count -= 1
        if not self._owed_answer:
            self._give_room_back()

    def data_received(self, data: bytes) -> None:
        if self._owed_answer or self._transport.get_write_buffer_size():
            return self._transport.abort()  # a client sends nothing until it has read its answer
        self._buffer.add(data)
        try:
            frame = self._buffer.take()
        except wire.WireError as error:
            return self.refuse(str(error))
        if frame:
            self._owed_answer = True
            self._buffer = wire.FrameBuffer()
            self._connections.on_request(self, frame)
        elif self._buffer.expected > SMALL_BYTES and not self._admitting:
            self._transport.pause_reading()
            self._admitting = asyncio.create_task(self._admit(self._buffer.expected))
        return None

    def answer(self, fields: wire.Fields, kind: int = wire.ANSWER) -> None:
        self._owed_answer = False
        self._give_room_back()
        if not self._transport.is_closing():
            self._transport.writelines(wire.encode(kind, fields))

    def refuse(self, reason: str) -> None:
        self.answer({"error": reason}, wire.ERROR)
        self._transport.close()

    async def _admit(self, size: int) -> None:
        try:
            await self._connections.room.grow(self, size)
        except TimeoutError:
            return self.refuse("overloaded: other large messages take all the room")
        self._transport.resume_reading()
        await asyncio.sleep(_SEND_SECONDS)
        return self._transport.abort()

    def _give_room_back(self) -> None:
        if self._admitting:
            self._admitting.cancel()
            self._admitting = None
            self._connections.room.give_back(self)
