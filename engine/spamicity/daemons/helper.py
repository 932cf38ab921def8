"""Explains or learns a message in another process, where a parser can crash or hang without harm to the front end."""

import asyncio
import json
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings

MAX_WAITING = 32
IDLE_SECONDS = 600  # then its memory is given back
_ANSWER_BYTES = 16 << 20


class HelperBusy(SpamicityError):
    """Too many requests are waiting already."""


class Helper:
    """Runs one of helper_process's tasks, for one message at a time. The process starts when it is first needed."""

    def __init__(self, task: str, seconds: float) -> None:
        self._task, self._seconds = task, seconds
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._process: Process | None = None
        self._idle_timer: asyncio.TimerHandle | None = None

    async def run(self, settings: Settings, *arguments: object) -> Any:
        if self._waiting >= MAX_WAITING:
            raise HelperBusy(f"{self._waiting} messages are waiting to {self._task} already; try again shortly")
        self._waiting += 1
        try:
            async with self._turn:
                answer = await self._exchange(settings, arguments)
        finally:
            self._waiting -= 1
        if "error" in answer:
            raise SpamicityError(answer["error"])
        return answer["result"]

    def stop(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.kill()
        self._process = None

    async def _exchange(self, settings: Settings, arguments: tuple[object, ...]) -> Any:
        if self._idle_timer:
            self._idle_timer.cancel()
        line = b""
        try:
            async with asyncio.timeout(self._seconds):
                process = await self._running()
                assert process.stdin and process.stdout
                process.stdin.write(pickle.dumps((settings, *arguments)))
                line = await process.stdout.readline()
        except TimeoutError:
            raise SpamicityError(f"could not {self._task} the message within {self._seconds:g}s") from None
        except OSError as error:
            raise SpamicityError(f"cannot start a process to {self._task} the message: {error}") from error
        finally:
            if not line.endswith(b"\n"):
                self.stop()  # a late answer would reach the wrong request
        if not line.endswith(b"\n"):
            raise SpamicityError(f"could not {self._task} the message: the process ended; see the daemon's log")
        self._idle_timer = asyncio.get_running_loop().call_later(IDLE_SECONDS, self.stop)
        return json.loads(line)

    async def _running(self) -> Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "spamicity.daemons.helper_process", str(os.getpid()), self._task),
                stdin=PIPE,
                stdout=PIPE,
                limit=_ANSWER_BYTES,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
        return self._process
