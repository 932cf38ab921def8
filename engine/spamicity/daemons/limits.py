"""Bounds what clients can take of a daemon: connections, time, and memory for their messages."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial

SMALL_BYTES = 128 << 10  # most mail is smaller, and never waits for room
_ROOM_SECONDS = 55  # by then the client is about to be cut off anyway
_SWEEP_SECONDS = 1.0

Grow = Callable[[int], Awaitable[None]]


class Deadlines:
    """Every open connection, with the time by which its client must have taken the next step."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._due: dict[asyncio.WriteTransport, float] = {}
        self._sweep: asyncio.TimerHandle | None = None

    def __len__(self) -> int:
        return len(self._due)

    def admit(self, transport: asyncio.WriteTransport, seconds: float) -> None:
        """When full, drops the connection that is nearest its deadline, so idle clients cannot lock others out."""
        if len(self._due) >= self._most:
            self._drop(min(self._due, key=self._due.__getitem__))
        self._due[transport] = time.monotonic() + seconds
        self._sweep = self._sweep or asyncio.get_running_loop().call_later(_SWEEP_SECONDS, self._drop_overdue)

    def allow(self, transport: asyncio.WriteTransport, seconds: float) -> None:
        if transport in self._due:
            self._due[transport] = time.monotonic() + seconds

    def forget(self, transport: asyncio.WriteTransport) -> None:
        self._due.pop(transport, None)

    def _drop_overdue(self) -> None:
        now = time.monotonic()
        for transport in [transport for transport, due in self._due.items() if due < now]:
            self._drop(transport)
        self._sweep = asyncio.get_running_loop().call_later(_SWEEP_SECONDS, self._drop_overdue) if self._due else None

    def _drop(self, transport: asyncio.WriteTransport) -> None:
        self.forget(transport)
        transport.abort()


class Room:
    """Memory for all large messages together. One that finds none waits, unread: refusal would get round the filter.

    A message of unknown length takes its share as it arrives. When every holder waits for more, one goes over the
    limit, so the most in use is the room and one message.
    """

    def __init__(self, size: int) -> None:
        self._free = size
        self._held: dict[object, int] = {}
        self._waiting: set[object] = set()
        self._freed = asyncio.Event()

    @contextmanager
    def share(self) -> Iterator[Grow]:
        """Gives `grow` for a new holder, whose room is given back when the block ends."""
        holder = object()
        try:
            yield partial(self.grow, holder)
        finally:
            self.give_back(holder)

    async def grow(self, holder: object, size: int) -> None:
        """Returns once the holder has that much in all. Raises TimeoutError if that takes too long."""
        more = size - self._held.get(holder, 0)
        if size <= SMALL_BYTES or more <= 0:
            return
        self._waiting.add(holder)
        try:
            async with asyncio.timeout(_ROOM_SECONDS):
                while more > self._free and not self._held.keys() <= self._waiting:
                    self._freed.clear()
                    await self._freed.wait()
        finally:
            self._waiting.discard(holder)
        self._free -= more
        self._held[holder] = size

    def give_back(self, holder: object) -> None:
        if holder in self._held:
            self._free += self._held.pop(holder)
            self._freed.set()


async def wait_while(busy: Callable[[], object], seconds: float) -> None:
    """For a daemon that stops. It first lets in what is already on its way."""
    deadline = time.monotonic() + seconds
    await asyncio.sleep(0.02)
    while busy() and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
