"""Runs a function for a daemon in a process of low priority, where it can be slow, crash or hang without harm."""

import asyncio
import os
import pkgutil
import sys
from typing import Any

from spamicity.daemons.child import WatchedChild
from spamicity.daemons.log import start_log
from spamicity.errors import SpamicityError
from spamicity.processes import Link, cap_memory

MAX_WAITING = 32
IDLE_SECONDS = 600  # then its memory is given back
MEMORY_CAP = 2 << 30  # a reader's cap, and room for NumPy and the largest model
_NICENESS = 5  # mail comes first


class HelperBusy(SpamicityError):
    """Too many requests are waiting already."""


class Helper:
    """`function` is "module:name", and `task` a verb for errors. The process starts when it is first needed."""

    def __init__(self, task: str, function: str, seconds: float) -> None:
        self._task, self._function, self._seconds = task, function, seconds
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._child: WatchedChild | None = None
        self._answer: asyncio.Future[Any] | None = None

    async def run(self, *arguments: object) -> Any:
        """One call at a time. Every failure is a SpamicityError."""
        if self._waiting >= MAX_WAITING:
            raise HelperBusy(f"{self._waiting} messages are waiting to {self._task} already; try again shortly")
        self._waiting += 1
        try:
            async with self._turn:
                answer = await self._exchange(arguments)
        except OSError as error:
            raise SpamicityError(f"cannot start a process to {self._task} the message: {error}") from error
        finally:
            self._waiting -= 1
        if isinstance(answer, Exception):
            raise SpamicityError(str(answer) if isinstance(answer, SpamicityError | OSError) else repr(answer))
        return answer

    def stop(self) -> None:
        if self._child:
            self._child.stop()
        self._child = None

    async def _exchange(self, arguments: tuple[object, ...]) -> Any:
        self._answer = asyncio.get_running_loop().create_future()
        command = [__name__, self._task, self._function]
        self._child = child = self._child or WatchedChild(command, self._answered, self._ended)
        try:
            child.expect_within(self._seconds)
            await child.connected
            child.send(arguments)
            return await self._answer
        except asyncio.CancelledError:
            self.stop()  # a late answer would reach the wrong request
            raise

    def _answered(self, child: WatchedChild, answer: object) -> None:
        child.expect_within(IDLE_SECONDS)
        if self._answer and not self._answer.done():
            self._answer.set_result(answer)

    def _ended(self, child: WatchedChild, what_happened: str) -> None:
        self._child = None
        if self._answer and not self._answer.done():
            self._answer.set_result(SpamicityError(f"could not {self._task} the message: the process {what_happened}"))


if __name__ == "__main__":
    start_log(sys.argv[1])
    os.nice(_NICENESS)
    cap_memory(MEMORY_CAP)
    Link().serve(pkgutil.resolve_name(sys.argv[2]))
