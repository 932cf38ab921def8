"""A connection to the engine for a client on an event loop."""

import asyncio
import socket
import time
from pathlib import Path
from typing import cast

from spamicity.protocol import wire
from spamicity.protocol.sockets import connect_unix
from spamicity.store.owner import as_owner


class LoopConnection(asyncio.Protocol):
    def __init__(self, socket_path: Path, timeout: float) -> None:
        self._loop = asyncio.get_running_loop()
        with as_owner(socket_path.parent):
            self._unused: socket.socket | None = connect_unix(socket_path, 0)  # it connects at once or not at all
        self._transport: asyncio.Transport | None = None
        self._buffer = wire.FrameBuffer()
        self._answer: asyncio.Future[wire.Frame] | None = None
        self._deadline = 0.0
        self._timer: asyncio.TimerHandle | None = None  # outlives its request, as one for each is dear
        self._timer_due = 0.0

    async def exchange(self, request: list[wire.Buffer], deadline: float) -> wire.Frame:
        if connection := self._unused:
            self._unused = None
            await self._loop.create_unix_connection(lambda: self, sock=connection)
        if not self._transport or self._transport.is_closing():
            raise ConnectionResetError("the connection was closed")
        self._answer = self._loop.create_future()
        self._transport.writelines(request)
        self._deadline = deadline
        if not self._timer or deadline < self._timer_due:
            self._look_at_deadline()
        return await self._answer

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer.add(data)
        try:
            frame = self._buffer.take()
        except wire.WireError as error:
            self._fail(error)
            return
        if frame and self._answer and not self._answer.done():
            self._answer.set_result(frame)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(ConnectionResetError("the connection was closed"))

    def _look_at_deadline(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, left = None, self._deadline - time.monotonic()
        if left <= 0:
            self._fail(TimeoutError)
        elif self._answer and not self._answer.done():
            self._timer, self._timer_due = self._loop.call_later(left, self._look_at_deadline), self._deadline

    def _fail(self, error: Exception | type[Exception]) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)
