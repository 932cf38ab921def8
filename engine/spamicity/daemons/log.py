"""The log of a daemon and its children: one line an event, on standard error."""

import logging
import os
import select
import socket
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from spamicity.printable import printable


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        grade = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        record.message = printable(f"{grade}{record.getMessage()}{cause}")
        return self.formatMessage(record)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            write_line(self.format(record))
        except Exception:
            self.handleError(record)


class _StandardError:
    """Whoever reads it may have stopped, and no mail must wait for that. Lines are then left out, and counted."""

    def __init__(self) -> None:
        self._left_out = 0

    def write_line(self, line: str) -> None:
        """In one write, so that the lines of several processes never mix."""
        if left_out := self._left_out:
            line = f"\nspamicity: warning: standard error was blocked or full, and {left_out} lines are missing\n{line}"
        data = f"{line}\n".encode(errors="backslashreplace")
        try:
            self._left_out = 0 if _way_to_write()(data) == len(data) else left_out + 1
        except OSError:
            self._left_out = left_out + 1


write_line = _StandardError().write_line


@cache
def _way_to_write() -> Callable[[bytes], int]:
    """O_NONBLOCK cannot simply be set, since the shell and other programs share that flag."""
    mode = os.fstat(2).st_mode
    if stat.S_ISREG(mode):
        return partial(os.write, 2)
    if stat.S_ISSOCK(mode):
        journal = socket.socket(fileno=os.dup(2))
        return lambda data: journal.send(data, socket.MSG_DONTWAIT)
    with suppress(OSError):
        return partial(os.write, os.open("/proc/self/fd/2", os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY))
    return lambda data: os.write(2, data[: select.PIPE_BUF]) if select.select([], [2], [], 0)[1] else 0


def start_log(name: str) -> None:
    handler = _Handler()
    handler.setFormatter(_OneLine(f"{name}: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # a full disk must not add tracebacks to its own log
    for package in ("spamicity", "spamicity_milter"):
        logging.getLogger(package).setLevel(logging.INFO)
