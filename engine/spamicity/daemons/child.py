"""A helper process of the engine. It can crash or hang without taking the engine with it."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import cast

from spamicity.processes import describe_exit
from spamicity.protocol import wire

_GRACE = 0.25  # after a pause of the whole machine, an answer may be waiting behind the expired timer
_REAP_INTERVAL, _REAP_TRIES = 0.005, 100


class Child(asyncio.Protocol):
    """`on_end` is called once, with what happened, unless the child was stopped."""

    def __init__(
        self,
        module: str,
        arguments: Sequence[str],
        on_frame: Callable[["Child", wire.Frame], None],
        on_end: Callable[["Child", str], None],
    ) -> None:
        self._on_frame, self._on_end = on_frame, on_end
        self._loop = asyncio.get_running_loop()
        self._buffer = wire.FrameBuffer()
        self._timer: asyncio.TimerHandle | None = None
        self._failure = ""
        self._stopped = False
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", module, str(os.getpid()), *arguments]
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), process_group=0)
        self._connecting = self._loop.create_task(self._loop.create_unix_connection(lambda: self, sock=ours))

    @property
    def killed_from_outside(self) -> bool:
        return self._process.returncode == -signal.SIGKILL and not self._failure

    def send(self, kind: int, fields: wire.Fields, body: Sequence[wire.Buffer] = ()) -> None:
        """Only after the child's first frame."""
        if not self._transport.is_closing():
            self._transport.writelines(wire.encode(kind, fields, body))

    def expect_within(self, seconds: float | None) -> None:
        """Kills the child when the time is up. None lifts the limit."""
        if self._timer:
            self._timer.cancel()
        self._timer = None if seconds is None else self._loop.call_later(seconds, self._overdue, seconds)

    def fail(self, failure: str) -> None:
        self._failure = failure
        self._process.kill()
        self._connecting.add_done_callback(lambda _: self._transport.abort())

    def stop(self) -> None:
        self._stopped = True
        self.expect_within(None)
        self._process.kill()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer.add(data)
        try:
            while not (self._stopped or self._failure) and (frame := self._buffer.take()):
                self._on_frame(self, frame)
        except wire.WireError:
            self.fail("sent garbage")

    def connection_lost(self, exc: Exception | None) -> None:
        self.expect_within(None)
        self._reap(_REAP_TRIES)

    def _overdue(self, seconds: float) -> None:
        self._timer = self._loop.call_later(_GRACE, self.fail, f"gave no answer within {seconds:g}s")

    def _reap(self, tries: int) -> None:
        """Never waits: a process stuck in a driver may not die for a long time."""
        status = self._process.poll()
        if status is None and tries:
            self._loop.call_later(_REAP_INTERVAL, self._reap, tries - 1)
            return
        self._process.kill()
        if not self._stopped:
            self._on_end(self, self._failure or ("hung up" if status is None else describe_exit(status)))
