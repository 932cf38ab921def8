"""Asks the engine and waits for its answer. Imports neither NumPy nor a parser."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.mail.html.bounds import bounded
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.protocol import wire
from spamicity.protocol.sockets import connect_unix

_IDLE_CONNECTIONS = 32


class EngineError(SpamicityError):
    """The engine gave no verdict."""


class EngineDown(EngineError):
    """Nothing listens on the engine's socket."""


def failure_of(error: OSError | wire.WireError, socket_path: Path, timeout: float) -> EngineError:
    if isinstance(error, FileNotFoundError | NotADirectoryError | ConnectionRefusedError):
        return EngineDown(f"the engine is not running at {socket_path}")
    if isinstance(error, TimeoutError):
        return EngineError(f"the engine did not answer within {timeout:g}s")
    return EngineError(f"cannot reach the engine at {socket_path}: {error}")


def answer_of(frame: wire.Frame) -> wire.Fields:
    if frame.kind != wire.ANSWER:
        raise EngineError(f"the engine answered: {frame.fields.get('error')}")
    return frame.fields


class EngineClient:
    """Keeps connections open for reuse. Any number of threads may share one client."""

    def __init__(self, socket_path: Path, timeout: float = 10.0) -> None:
        self.socket_path = socket_path
        self.timeout = timeout
        self._idle: deque[wire.Channel] = deque()

    def scan(
        self,
        message: wire.Buffer,
        envelope: Envelope = Envelope(),  # noqa: B008 (immutable)
        origin: str = "",
        unscored: Sequence[wire.Fields] = (),
    ) -> Judgement:
        """A verdict is logged if it has an origin: milter, http or spamd.

        `unscored` are earlier mails that the engine did not judge, for the log: time, envelope, size, action, rule.
        """
        fields: wire.Fields = {"envelope": envelope, "origin": origin, "size": len(message)}
        if unscored:
            fields["unscored"] = unscored
        return Judgement(*self._ask(wire.SCAN, fields, bounded(message))["judgement"])

    def status(self) -> wire.Fields:
        return self._ask(wire.STATUS, {})

    def refresh(self) -> wire.Fields:
        """Returns the status once the engine serves the model that is active on disk."""
        return self._ask(wire.REFRESH, {})

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().socket.close()

    def _ask(self, kind: int, fields: wire.Fields, body: Sequence[wire.Buffer] = ()) -> wire.Fields:
        deadline = time.monotonic() + self.timeout
        try:
            try:
                frame = self._exchange(self._channel(), kind, fields, body, deadline)
            except (BrokenPipeError, ConnectionResetError):
                self.close()  # the engine has restarted; asking twice does no harm
                frame = self._exchange(self._channel(), kind, fields, body, deadline)
        except (OSError, wire.WireError) as error:
            raise failure_of(error, self.socket_path, self.timeout) from error
        return answer_of(frame)

    def _channel(self) -> wire.Channel:
        try:
            return self._idle.pop()
        except IndexError:
            return wire.Channel(connect_unix(self.socket_path, self.timeout))

    def _exchange(
        self, channel: wire.Channel, kind: int, fields: wire.Fields, body: Sequence[wire.Buffer], deadline: float
    ) -> wire.Frame:
        reusable = False  # after any failure, a late answer on this connection would reach the wrong mail
        try:
            channel.send(kind, fields, body, deadline)
            frame = channel.receive(deadline)
            reusable = frame.kind == wire.ANSWER and len(self._idle) < _IDLE_CONNECTIONS
            return frame
        finally:
            if reusable:
                self._idle.append(channel)
            else:
                channel.socket.close()
