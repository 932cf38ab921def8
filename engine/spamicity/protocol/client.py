"""The one way to ask the engine, from an event loop or without one. Imports neither NumPy, a parser nor asyncio."""

import time
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from spamicity.errors import SpamicityError
from spamicity.mail.limits import bounded
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol import wire
from spamicity.protocol.messages import ScanRequest, answer_in, request_fields
from spamicity.protocol.sockets import connect_unix
from spamicity.store.owner import as_owner

Result = TypeVar("Result")

_IDLE_CONNECTIONS = 32
_NO_ENVELOPE = Envelope()


class EngineError(SpamicityError):
    """The engine gave no verdict."""


class EngineDown(EngineError):
    """Nothing listens on the engine's socket."""


class Connection(Protocol):
    async def exchange(self, request: list[wire.Buffer], deadline: float) -> wire.Frame:
        """The deadline is on the monotonic clock, and passing it raises TimeoutError."""

    def close(self) -> None: ...


class EngineLink:
    """Keeps connections open for reuse. Any number of threads, or of tasks, may share one link."""

    def __init__(self, socket_path: Path, connect: Callable[[Path, float], Connection], timeout: float = 10.0) -> None:
        self.timeout = timeout
        self._socket_path, self._connect = socket_path, connect
        self._idle: deque[Connection] = deque()

    async def scan(
        self,
        message: wire.Buffer,
        envelope: Envelope = _NO_ENVELOPE,
        origin: str = "",
        size: int = 0,
        observation: Observation | None = None,
        deadline: float = 0.0,
    ) -> Judgement:
        """See ScanRequest and `ask` for the arguments."""
        fields = request_fields(ScanRequest(envelope, origin, size or len(message), observation))
        return answer_in(await self.ask(wire.SCAN, fields, bounded(message), deadline))

    async def link_hosts(self, start: wire.Buffer, origin: str, deadline: float = 0.0) -> list[str]:
        """For the DNS lists, from the start of a message. A daemon leaves the parsing to the engine's readers."""
        return list((await self.ask(wire.LINKS, {"origin": origin}, [start], deadline))["hosts"])

    async def status(self) -> wire.Fields:
        return await self.ask(wire.STATUS, {})

    async def ask(
        self, kind: int, fields: wire.Fields, body: Sequence[wire.Buffer] = (), deadline: float = 0.0
    ) -> wire.Fields:
        """A `deadline` on the monotonic clock takes the place of the link's timeout."""
        request, now = wire.encode(kind, fields, body), time.monotonic()
        seconds = max(round(deadline - now, 2), 0.01) if deadline else self.timeout
        deadline = now + seconds
        try:
            try:
                frame = await self._exchange(request, deadline)
            except (BrokenPipeError, ConnectionResetError):
                self.close()  # the engine has restarted; asking twice does no harm
                frame = await self._exchange(request, deadline)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError) as error:
            raise EngineDown(f"the engine is not running at {self._socket_path}") from error
        except TimeoutError as error:
            raise EngineError(f"the engine did not answer within {seconds:g}s") from error
        except (OSError, wire.WireError) as error:
            raise EngineError(f"cannot reach the engine at {self._socket_path}: {error}") from error
        if frame.kind != wire.ANSWER:
            raise EngineError(f"the engine answered: {frame.fields.get('error')}")
        return frame.fields

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    async def _exchange(self, request: list[wire.Buffer], deadline: float) -> wire.Frame:
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._connect(self._socket_path, max(deadline - time.monotonic(), 0.001))
        reusable = False  # after any failure, a late answer on this connection would reach the wrong mail
        try:
            frame = await connection.exchange(request, deadline)
            reusable = frame.kind == wire.ANSWER and len(self._idle) < _IDLE_CONNECTIONS
            return frame
        finally:
            if reusable:
                self._idle.append(connection)
            else:
                connection.close()


class BlockingConnection:
    """Waits in the socket's own calls, so a coroutine that uses it needs no event loop: see `run_blocking`."""

    def __init__(self, socket_path: Path, timeout: float) -> None:
        with as_owner(socket_path.parent):
            self.socket = connect_unix(socket_path, timeout)
        self._buffer = wire.FrameBuffer()

    async def exchange(self, request: list[wire.Buffer], deadline: float) -> wire.Frame:
        for piece in request:
            self._limit_wait(deadline)
            self.socket.sendall(piece)
        while (frame := self._buffer.take()) is None:
            self._limit_wait(deadline)
            if not (data := self.socket.recv(1 << 16)):
                raise ConnectionResetError("the connection was closed")
            self._buffer.add(data)
        return frame

    def close(self) -> None:
        self.socket.close()

    def _limit_wait(self, deadline: float) -> None:
        left = max(deadline - time.monotonic(), 0.001)
        if abs(left - (self.socket.gettimeout() or 0)) > left / 20:  # setting it is a system call
            self.socket.settimeout(left)


def run_blocking(coroutine: Coroutine[Any, Any, Result]) -> Result:
    try:
        coroutine.send(None)
    except StopIteration as finished:
        result: Result = finished.value
        return result
    raise RuntimeError("the coroutine waits for an event loop")


class EngineClient:
    """An EngineLink for plain functions."""

    def __init__(self, socket_path: Path, timeout: float = 10.0) -> None:
        self._link = EngineLink(socket_path, BlockingConnection, timeout)
        self.close = self._link.close

    def scan(self, message: wire.Buffer, envelope: Envelope = _NO_ENVELOPE, origin: str = "") -> Judgement:
        return run_blocking(self._link.scan(message, envelope, origin))

    def log(self, lines: bytes) -> float:
        """Adds lines, as in store.verdicts.handover, and waits until all that the engine has answered is in the log.

        Returns the time at which that engine started.
        """
        return float(run_blocking(self._link.ask(wire.LOG, {}, [lines]))["started"])

    def status(self) -> wire.Fields:
        return run_blocking(self._link.status())

    def refresh(self) -> wire.Fields:
        """Returns the status once the engine serves the model that is active on disk."""
        return run_blocking(self._link.ask(wire.REFRESH, {}))
