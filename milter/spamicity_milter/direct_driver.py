"""The driver that speaks the protocol itself, on an event loop."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, suppress
from functools import partial
from typing import cast

from spamicity.daemons.lifecycle import run_on_loop
from spamicity.daemons.limits import Deadlines, wait_while
from spamicity.processes import cores
from spamicity.protocol.loop_connection import LoopConnection
from spamicity.protocol.milter_framing import ProtocolError
from spamicity.protocol.sockets import BACKLOG, listening
from spamicity_milter.packets import Packets
from spamicity_milter.worker import FINISH_SECONDS, Worker

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 2048  # twenty times Postfix's default number of smtpd processes
NEGOTIATE_SECONDS = 30  # an MTA begins at once
IDLE_SECONDS = 7210  # as in libmilter: Postfix says nothing while a slow client sends its message
_CORES_A_WORKER = 8  # a worker takes about a fifth of the filter's CPU, and every one wakes for each connection

connect_to_engine = LoopConnection


def usual_workers() -> int:
    return -(-cores() // _CORES_A_WORKER)


def listen(worker: Worker) -> AbstractContextManager[socket.socket]:
    return listening(worker.settings.milter.listen, "milter.listen", worker.settings.milter.socket_group)


def serve(worker: Worker, listener: socket.socket, number: int) -> None:
    run_on_loop(serving(worker, listener))


@asynccontextmanager
async def serving(worker: Worker, listener: socket.socket) -> AsyncIterator[Callable[[], None]]:
    loop, deadlines, is_tcp = asyncio.get_running_loop(), Deadlines(MAX_CONNECTIONS), listener.family != socket.AF_UNIX
    server = await loop.create_server(
        partial(_Connection, loop, worker, deadlines, is_tcp), sock=listener, backlog=BACKLOG
    )
    yield worker.reload
    await wait_while(worker.finishing(), FINISH_SECONDS)
    server.close()
    worker.entries.close()


class _Connection(asyncio.Protocol):
    __slots__ = ("_deadlines", "_finishing", "_is_tcp", "_loop", "_packets", "_transport")

    def __init__(self, loop: asyncio.AbstractEventLoop, worker: Worker, deadlines: Deadlines, is_tcp: bool) -> None:
        self._loop, self._packets = loop, Packets(worker)
        self._deadlines, self._is_tcp = deadlines, is_tcp
        self._finishing: asyncio.Task[None] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadlines.admit(self._transport, NEGOTIATE_SECONDS)

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadlines.forget(self._transport)
        if self._finishing:
            self._finishing.cancel()
        self._packets.close()

    def data_received(self, data: bytes) -> None:
        packets = self._packets
        try:
            packets.read(data)
        except ProtocolError as error:
            if packets.negotiated:  # else any port scan could fill the log
                log.warning("dropping a connection from the MTA: %s", error)
            self._transport.abort()
            return
        if packets.quit:
            self._transport.close()
            return
        if packets.negotiated:
            self._deadlines.allow(self._transport, IDLE_SECONDS)
        if packets.replies:
            self._transport.write(b"".join(packets.replies))
            packets.replies.clear()
        elif self._is_tcp and not packets.at_end:
            self._acknowledge()
        if packets.at_end and not self._finishing:
            self._finishing = self._loop.create_task(self._finish_mail())

    def pause_writing(self) -> None:
        self._transport.pause_reading()  # a peer that reads no replies gets no more

    def resume_writing(self) -> None:
        self._transport.resume_reading()

    async def _finish_mail(self) -> None:
        await self._packets.finish_mail()
        self._finishing = None
        if not self._transport.is_closing():
            self.data_received(b"")

    def _acknowledge(self) -> None:
        """MTAs leave Nagle's algorithm on, so what follows a step without a reply waits for our ACK, up to 40 ms."""
        with suppress(OSError):
            self._transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
