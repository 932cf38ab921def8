"""Runs a doveadm command for many users, on every core, so that no user's fault stops the others.

One process serves a group of users, since starting it costs more than a mailbox does. It gives up at some faults, so
the users of a group that failed are tried again one by one.
"""

import os
import select
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from spamicity.processes import cores
from spamicity.programs import PATIENCE_SECONDS, ProgramError, complaint

Item = TypeVar("Item")
Parser = Callable[[bytes], Iterable[Item]]  # is given the output piece by piece, and then b""

USERS_A_CALL = 25
_MOST_AT_ONCE = 8  # the disks also serve the users


class Call(NamedTuple):
    command: Sequence[str]  # from the program's name to the command's
    logins: Sequence[str]
    words: Sequence[str]
    minds_errors: bool = False  # also with status 0, which doveadm gives when it cannot list a user's mailboxes


class _Running(Generic[Item]):
    def __init__(self, call: Call, parse: Parser[Item]) -> None:
        self.call, self.parse, self.heard_at = call, parse, time.monotonic()
        self._names = tempfile.NamedTemporaryFile(prefix="spamicity-", buffering=0)  # noqa: SIM115
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._names.write(os.fsencode("".join(f"{login}\n" for login in call.logins)))
        line = [*call.command, "-F", self._names.name, *call.words]
        self._process = subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=self._errors)

    def fileno(self) -> int:
        assert self._process.stdout
        return self._process.stdout.fileno()

    def read(self) -> bytes:
        """Empty at the end. Raises ProgramError if that is a failure."""
        piece, self.heard_at = os.read(self.fileno(), 1 << 20), time.monotonic()
        if not piece:
            status, errors = self._process.wait(), os.pread(self._errors.fileno(), 4096, 0)
            if status or (self.call.minds_errors and b"): Error: " in errors):
                raise ProgramError(complaint(errors, status))
        return piece

    def close(self) -> None:
        with self._names, self._errors, self._process:
            self._process.terminate()  # which lets it give up its locks
            try:
                self._process.wait(1)
            except subprocess.TimeoutExpired:
                self._process.kill()


def results(calls: Iterable[Call], new_parser: Callable[[], Parser[Item]], failures: dict[str, str]) -> Iterator[Item]:
    """Leaves out the users in `failures`, and adds those who fail, with the cause. Some items then come twice."""
    waiting = deque(
        call._replace(logins=call.logins[start : start + USERS_A_CALL])
        for call in calls
        for start in range(0, len(call.logins), USERS_A_CALL)
    )
    running: list[_Running[Item]] = []
    try:
        while waiting or running:
            while waiting and len(running) < min(cores(), _MOST_AT_ONCE):
                call = waiting.popleft()
                if logins := [login for login in call.logins if login not in failures]:
                    running.append(_Running(call._replace(logins=logins), new_parser()))
            ready, now = select.select(running, [], [], 0.5 if running else 0)[0], time.monotonic()
            for each in [each for each in running if each in ready or now - each.heard_at > PATIENCE_SECONDS]:
                try:
                    if each not in ready:
                        raise ProgramError(f"doveadm did not answer within {PATIENCE_SECONDS}s")
                    yield from each.parse(piece := each.read())
                    if piece:
                        continue
                except ProgramError as error:
                    if len(each.call.logins) == 1:
                        failures[each.call.logins[0]] = str(error)
                    waiting.extend(each.call._replace(logins=[login]) for login in each.call.logins)
                running.remove(each)
                each.close()
    finally:
        for each in running:
            each.close()
