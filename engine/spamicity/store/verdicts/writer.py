"""Takes entries from the engine without ever delaying a mail, and writes them from a thread of its own."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.owner import as_owner
from spamicity.store.steady_clock import SteadyClock
from spamicity.store.verdicts import handover
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.logfile import LogFile, set_aside
from spamicity.store.verdicts.losses import note_losses
from spamicity.store.verdicts.rows import to_row
from spamicity.store.verdicts.schema import Row, is_damage, log_path

BATCH_SECONDS = 0.25  # shares a commit between many mails, and still feels live
MAX_WAITING = 20_000  # seconds of mail at the engine's full speed, in about 20 MB
MAX_UNMADE = 1000  # entries that wait before they are cut to size, with about 10 KB each

_RETRY_SECONDS = 1.0  # after a failure to take the milter's entries
_TAKING_SECONDS = 1.0

_log = logging.getLogger(__name__)


class _Told(NamedTuple):
    lines: bytes  # as in handover.py
    on_written: Callable[[], object]


Waiting = Row | Callable[[], Entry] | _Told


class VerdictWriter:
    """A fault costs log entries and a warning, never mail. That of the engine also takes in the milter's entries."""

    def __init__(self, state_dir: Path, max_entries: int, max_age_seconds: float, of_engine: bool = False) -> None:
        self._path, self._of_engine = log_path(state_dir), of_engine
        self._file: LogFile | None = None
        self._taking: Iterator[list[bytes]] | None = None
        self._clock = SteadyClock(state_dir, "log")
        self._overflowed = self._malformed = 0  # counted by the caller's thread
        self._unwritten = self._unmade = self._lost_by_milter = 0  # counted by the writing thread
        self._reported = self._noted = 0
        self._warnings = RareWarnings(_log)
        self.background = BackgroundWriter("verdict-log", self._write, MAX_WAITING, BATCH_SECONDS, finish=self._finish)
        self.close = self.background.close
        self.set_limits(max_entries, max_age_seconds)

    @property
    def dropped(self) -> int:
        """How many entries have been lost since the start."""
        return self._overflowed + self._malformed + self._unmade + self._unwritten + self._lost_by_milter

    def record(self, entry: Entry | Callable[[], Entry]) -> None:
        """Never blocks and never raises. A function is called with its batch, when the processor's caches are warm."""
        try:
            if callable(entry) and self.background.backlog >= MAX_UNMADE:
                entry = entry()
            self._overflowed += not self.background.put(entry if callable(entry) else to_row(entry))
        except Exception:
            self._malformed += 1
            self.background.wake()

    def take_lines(self, lines: bytes, on_written: Callable[[], object]) -> bool:
        """False if there is no room. `on_written` is called on the thread, once all earlier entries are dealt with."""
        return self.background.put(_Told(lines, on_written), 1 + lines.count(b"\n"))

    def set_limits(self, max_entries: int, max_age_seconds: float) -> None:
        self._limits = (max_entries, max_age_seconds)
        self.background.wake()

    def _write(self, waiting: list[Waiting]) -> None:
        told = [each for each in waiting if isinstance(each, _Told)]
        with as_owner(self._path.parent):
            self._flush(self._rows_of(each for each in waiting if not isinstance(each, _Told)))
            try:
                for lines, on_written in told:
                    self._add_missing(lines.splitlines())
                    on_written()
                if self._of_engine:
                    self._take_some()
                self.background.idle_seconds = None
            except Exception as error:  # the milter or its file still has them
                self._taking, self.background.idle_seconds = None, _RETRY_SECONDS
                self._recover(error)
            self._report_losses()

    def _take_some(self) -> None:
        """Only for a while, so that the engine's own entries do not pile up behind a long file."""
        self._taking, deadline = self._taking or handover.take(self._path.parent), time.monotonic() + _TAKING_SECONDS
        for lines in self._taking:
            self._add_missing(lines)
            if time.monotonic() > deadline:
                return self.background.wake()
        self._taking = None
        if (self._path.parent / handover.WAITING).exists():  # begun while an earlier file was being taken
            self.background.wake()
        return None

    def _add_missing(self, lines: list[bytes]) -> None:
        handed, lost = handover.read_lines(lines)
        self._append(list({row: None for since, row in handed if not self._open_file().has(row, since)}))
        self._lost_by_milter += lost

    def _finish(self) -> None:
        with as_owner(self._path.parent):
            self._close_file()

    def _flush(self, rows: Sequence[Row]) -> None:
        try:
            self._append(rows)
        except Exception as error:
            self._unwritten += len(rows)
            self._recover(error)
        else:
            self._prune()

    def _rows_of(self, entries: Iterable[Waiting]) -> list[Row]:
        rows = []
        for waiting in entries:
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
        oldest_time = self._clock.reading(time.time()) - max_age_seconds
        try:
            while self._open_file().prune(max_entries, oldest_time):
                if self.background.backlog > MAX_WAITING // 10 or self.background.is_closing:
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
                begun = f"it is now {damaged}, and a new log begins"
                self._warnings.warn(f"{self._path} is damaged ({error}); {begun}", "damage")
                return
        reason = str(error) if isinstance(error, SpamicityError) else f"{self._path}: {error}"
        self._warnings.warn(f"cannot write the verdict log, though mail is still filtered: {reason}", "failure")

    def _report_losses(self) -> None:
        if (dropped := self.dropped) > self._noted:
            with suppress(SpamicityError):  # until the disk has room again
                note_losses(self._path.parent, dropped - self._noted, self._limits[1])
                self._noted = dropped
        if dropped > self._reported:
            causes = (
                f"{self._unwritten} not written, {self._overflowed} over a full queue, "
                f"{self._malformed + self._unmade} malformed, {self._lost_by_milter} at the milter"
            )
            if self._warnings.warn(f"the verdict log has lost {dropped} entries since the start: {causes}", "losses"):
                self._reported = dropped
