"""Takes entries from the engine without ever delaying a mail, and writes them from a thread of its own."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.store.owner import as_owner
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.logfile import LogFile, set_aside
from spamicity.store.verdicts.rows import to_row
from spamicity.store.verdicts.schema import Row, is_damage, log_path

BATCH_SECONDS = 0.25  # shares a commit between many mails, and still feels live
MAX_WAITING = 20_000  # seconds of mail at the engine's full speed, in about 20 MB
MAX_UNMADE = 1000  # entries that wait before they are cut to size, with about 10 KB each
CLOSE_SECONDS = 5.0
WARNING_SECONDS = 60.0  # between two warnings of one kind

_log = logging.getLogger(__name__)


class VerdictWriter:
    """Owns the thread that writes the log. A fault costs log entries and a warning, never mail."""

    def __init__(self, state_dir: Path, max_entries: int, max_age_seconds: float) -> None:
        self._path = log_path(state_dir)
        self._file: LogFile | None = None
        self._waiting: deque[Row | Callable[[], Entry]] = deque()
        self._overflowed = self._malformed = 0  # counted by the caller's thread
        self._unwritten = self._unmade = 0  # counted by the writing thread
        self._reported = 0
        self._warned: dict[str, float] = {}
        self._work = threading.Event()
        self._closing = threading.Event()
        self.set_limits(max_entries, max_age_seconds)
        self._thread = threading.Thread(target=self._run, name="verdict-log", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """How many entries have been lost since the start."""
        return self._overflowed + self._malformed + self._unmade + self._unwritten

    def record(self, entry: Entry | Callable[[], Entry]) -> None:
        """Never blocks and never raises. A function is called with its batch, when the processor's caches are warm."""
        if len(self._waiting) >= MAX_WAITING:
            self._overflowed += 1
            return
        try:
            if not callable(entry):
                self._waiting.append(to_row(entry))
            else:
                self._waiting.append(entry if len(self._waiting) < MAX_UNMADE else to_row(entry()))
        except Exception:
            self._malformed += 1
        if not self._work.is_set():
            self._work.set()

    def set_limits(self, max_entries: int, max_age_seconds: float) -> None:
        self._limits = (max_entries, max_age_seconds)
        self._work.set()

    def close(self) -> None:
        """Writes what is waiting, but gives up on a disk that hangs."""
        self._closing.set()
        self._work.set()
        self._thread.join(CLOSE_SECONDS)

    def _run(self) -> None:
        while True:
            self._work.clear()
            closing = self._closing.is_set()
            with as_owner(self._path.parent):
                self._flush()
            if closing:
                break
            self._work.wait()
            self._closing.wait(BATCH_SECONDS)
        with as_owner(self._path.parent):
            self._close_file()

    def _flush(self) -> None:
        rows = self._take_rows()
        try:
            self._append(rows)
        except Exception as error:
            self._unwritten += len(rows)
            self._recover(error)
        else:
            self._prune()
        if self.dropped > self._reported:
            self._report_losses()

    def _take_rows(self) -> list[Row]:
        rows = []
        for _ in range(len(self._waiting)):
            waiting = self._waiting.popleft()
            try:
                rows.append(to_row(waiting()) if callable(waiting) else waiting)
            except Exception:
                self._unmade += 1
        return rows

    def _append(self, rows: Sequence[Row]) -> None:
        try:
            self._open_file().append(rows)
        except Exception as error:
            if not is_damage(error):
                raise
            self._recover(error)
            self._open_file().append(rows)

    def _prune(self) -> None:
        max_entries, max_age_seconds = self._limits
        try:
            while self._open_file().prune(max_entries, time.time() - max_age_seconds):
                if len(self._waiting) > MAX_WAITING // 10 or self._closing.is_set():
                    break  # the next flush carries on
        except Exception as error:
            self._recover(error)

    def _open_file(self) -> LogFile:
        if self._file and not self._file.is_in_place():
            self._close_file()
        if not self._file:
            self._file = LogFile(self._path)
        return self._file

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _recover(self, error: Exception) -> None:
        """Leaves things so that the next flush starts afresh."""
        self._close_file()
        if is_damage(error):
            try:
                damaged = set_aside(self._path)
            except OSError as failure:
                error = failure
            else:
                self._warn("damage", f"{self._path} is damaged ({error}); it is now {damaged}, and a new log begins")
                return
        reason = str(error) if isinstance(error, SpamicityError) else f"{self._path}: {error}"
        self._warn("failure", f"cannot write the verdict log, though mail is still filtered: {reason}")

    def _report_losses(self) -> None:
        dropped, malformed = self.dropped, self._malformed + self._unmade
        causes = f"{self._unwritten} not written, {self._overflowed} over a full queue, {malformed} malformed"
        if self._warn("losses", f"the verdict log has lost {dropped} entries since the start: {causes}"):
            self._reported = dropped

    def _warn(self, kind: str, message: str) -> bool:
        now = time.monotonic()
        if now - self._warned.get(kind, -math.inf) < WARNING_SECONDS:
            return False
        self._warned[kind] = now
        _log.warning("%s", printable(message))
        return True
