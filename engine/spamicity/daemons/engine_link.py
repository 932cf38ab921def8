"""Asks the engine from an event loop, and only so much at a time that mail at the milter never queues behind it."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from spamicity.daemons.limits import MAX_REQUESTS
from spamicity.daemons.scanner.connections import SMALL_BYTES
from spamicity.mail.html.bounds import bounded
from spamicity.policy.judgement import Judgement
from spamicity.protocol import wire
from spamicity.protocol.client import EngineError, answer_of, failure_of
from spamicity.protocol.sockets import connect_unix

SMALL_AT_ONCE = 8  # enough to form batches; all of them together take a few milliseconds
LARGE_AT_ONCE = 1  # each can hold one of the engine's readers for a second
ANSWER_SECONDS = 10.0


class EngineLink:
    """Keeps its connections open for reuse. Callers beyond the limits wait their turn here."""

    def __init__(self, socket_path: Path) -> None:
        self._socket_path = socket_path
        self._small, self._large = asyncio.Semaphore(SMALL_AT_ONCE), asyncio.Semaphore(LARGE_AT_ONCE)
        self._idle: list[_Connection] = []
        self._in_hand = 0

    async def scan(self, message: bytes, origin: str) -> Judgement:
        if self._in_hand >= MAX_REQUESTS:
            raise EngineError(f"overloaded with {self._in_hand} mails waiting for the engine")
        self._in_hand += 1
        try:
            async with self._small if len(message) <= SMALL_BYTES else self._large:
                answer = await self._ask(wire.SCAN, {"origin": origin, "size": len(message)}, bounded(message))
        finally:
            self._in_hand -= 1
        return Judgement(*answer["judgement"])

    async def status(self) -> wire.Fields:
        async with self._small:
            return await self._ask(wire.STATUS, {})

    async def _ask(self, kind: int, fields: wire.Fields, body: Sequence[wire.Buffer] = ()) -> wire.Fields:
        request = wire.encode(kind, fields, body)
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                try:
                    frame = await self._exchange(request)
                except ConnectionResetError:
                    frame = await self._exchange(request)  # the engine has restarted; asking twice does no harm
        except (OSError, wire.WireError) as error:
            raise failure_of(error, self._socket_path, ANSWER_SECONDS) from error
        return answer_of(frame)

    async def _exchange(self, request: list[wire.Buffer]) -> wire.Frame:
        connection = await self._connection()
        reusable = False  # after any failure, a late answer on this connection would reach the wrong mail
        try:
            frame = await connection.ask(request)
            reusable = frame.kind == wire.ANSWER
            return frame
        finally:
            if reusable:
                self._idle.append(connection)
            else:
                connection.transport.abort()

    async def _connection(self) -> "_Connection":
        while self._idle:
            if not (connection := self._idle.pop()).transport.is_closing():
                return connection
        connected = connect_unix(self._socket_path, timeout=0)  # a Unix socket connects at once or not at all
        return (await asyncio.get_running_loop().create_unix_connection(_Connection, sock=connected))[1]


class _Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self._buffer = wire.FrameBuffer()
        self._answer: asyncio.Future[wire.Frame] | None = None

    def ask(self, request: list[wire.Buffer]) -> asyncio.Future[wire.Frame]:
        if self.transport.is_closing():
            raise ConnectionResetError("the connection was closed")
        self._answer = asyncio.get_running_loop().create_future()
        self.transport.writelines(request)
        return self._answer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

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

    def _fail(self, error: Exception) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)
