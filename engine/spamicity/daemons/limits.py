"""Bounds what clients can take: connections, time, and memory for their messages."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext

from spamicity.daemons.scanner.connections import SMALL_BYTES

MAX_CONNECTIONS = 512
MAX_REQUESTS = 2 * MAX_CONNECTIONS  # in hand; a request can outlive its connection
HEAD_BYTES = 32 << 10  # of a request line with its headers
HEAD_SECONDS = 10.0
BODY_SECONDS = 60.0
ANSWER_SECONDS = 180.0  # to wait for a turn, be answered and read the answer
ROOM_BYTES = 128 << 20  # for all large messages together


class Deadlines:
    """Every open connection, with the time by which its client must have taken the next step."""

    def __init__(self) -> None:
        self._due: dict[asyncio.WriteTransport, float] = {}

    def __len__(self) -> int:
        return len(self._due)

    def admit(self, transport: asyncio.WriteTransport) -> None:
        """When full, drops the connection that is nearest its deadline, so idle clients cannot lock others out."""
        if len(self._due) >= MAX_CONNECTIONS:
            self._drop(min(self._due, key=self._due.__getitem__))
        self._due[transport] = time.monotonic() + HEAD_SECONDS

    def allow(self, transport: asyncio.WriteTransport, seconds: float) -> None:
        if transport in self._due:
            self._due[transport] = time.monotonic() + seconds

    def forget(self, transport: asyncio.WriteTransport) -> None:
        self._due.pop(transport, None)

    def drop_overdue(self) -> None:
        now = time.monotonic()
        for transport in [transport for transport, due in self._due.items() if due < now]:
            self._drop(transport)

    def _drop(self, transport: asyncio.WriteTransport) -> None:
        self.forget(transport)
        transport.abort()


class Room:
    """A large message waits, unread, until there is room for it: refusing it would be a way round the filter."""

    def __init__(self) -> None:
        self._free = ROOM_BYTES
        self._freed = asyncio.Event()

    def reserved(self, size: int) -> AbstractAsyncContextManager[None]:
        """Raises TimeoutError if there is no room by the time that the client is cut off anyway."""
        return nullcontext() if size <= SMALL_BYTES else self._holding(min(size, ROOM_BYTES))

    @asynccontextmanager
    async def _holding(self, size: int) -> AsyncIterator[None]:
        async with asyncio.timeout(BODY_SECONDS - 5):
            while size > self._free:
                self._freed.clear()
                await self._freed.wait()
        self._free -= size
        try:
            yield
        finally:
            self._free += size
            self._freed.set()
