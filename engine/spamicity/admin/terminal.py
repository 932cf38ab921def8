"""Progress and problems on standard error: a bar on a terminal, plain lines in a pipe."""

import sys
import time

from spamicity.mailboxes.files import Remark
from spamicity.printable import printable

_BAR_WIDTH = 30
_CLEAR_LINE = "\r\x1b[K"


class Problems:
    """Reports each file that cannot be read, so that the rest still can be."""

    def __init__(self) -> None:
        self.count, self.first = 0, ""

    def __call__(self, problem: str) -> None:
        if not isinstance(problem, Remark):
            self.count, self.first = self.count + 1, self.first or problem
        note(f"spamicity: {printable(problem)}")

    @property
    def exit_status(self) -> int:
        return 2 if self.count else 0


class Counting:
    """Shows how many messages are done. `expected` is a guess, since an mbox's count is not known beforehand."""

    def __init__(self, what: str, expected: int) -> None:
        self._what, self._expected = what, expected
        self._on_terminal = sys.stderr.isatty()
        self._shown_at = time.monotonic()
        self.done = 0

    def add(self, count: int) -> None:
        self.done += count
        if time.monotonic() - self._shown_at < (0.1 if self._on_terminal else 10):
            return
        self._shown_at = time.monotonic()
        if not self._on_terminal:
            note(f"{self._what}: {self.done:,} so far")
            return
        filled = _BAR_WIDTH * self.done // max(self._expected, 1)
        bar = f"[{'#' * filled:<{_BAR_WIDTH}}] " if filled <= _BAR_WIDTH else ""
        print(f"{_CLEAR_LINE}{self._what} {bar}{self.done:,}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._on_terminal:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def note(line: str) -> None:
    print(f"{_CLEAR_LINE if sys.stderr.isatty() else ''}{line}", file=sys.stderr, flush=True)
