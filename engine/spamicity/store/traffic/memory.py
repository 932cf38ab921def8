"""A daemon's view of the notes. It reads the file, in which no writer holds up a reader, and writes from a thread."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TypeVar

from spamicity.errors import SpamicityError
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.traffic.file import Damaged, NotesFile
from spamicity.store.traffic.table import Note, Table, is_sound, storable

Answer = TypeVar("Answer")

MAX_UNWRITTEN = 20_000  # of each kind

_NOTES_A_WRITE = 1000  # of each kind, so that none waits behind another's flood
_GATHER_SECONDS = 0.01  # the site's other hosts are waiting for them
_RETRY_SECONDS = 1.0
_EXPIRY_SECONDS = 60.0
_CLOCK_SECONDS = 0.25
_BUSY_SECONDS = 0.05  # a reader waits only while another process opens or closes the file as its sole user


class _Unwritten:
    """The notes that the file may not have yet. Two threads use it."""

    def __init__(self) -> None:
        self._notes: dict[str, dict[str, dict[str, Note]]] = {}  # by kind, key and part
        self._counts = Counter[str]()
        self._lock = threading.Lock()

    def about(self, kind: str, key: str) -> list[Note]:
        with self._lock:
            return list(self._notes.get(kind, {}).get(key, {}).values())

    def add(self, note: Note) -> bool:
        """False if there is no room."""
        with self._lock:
            keys = self._notes.setdefault(note.kind, {})
            if old := keys.get(note.key, {}).get(note.part):
                note = Note(*note[:3], max(note.value, old.value), max(note.expires, old.expires))
            elif self._counts[note.kind] < MAX_UNWRITTEN:
                self._counts[note.kind] += 1
            else:
                return False
            keys.setdefault(note.key, {})[note.part] = note
        return True

    def oldest(self) -> list[Note]:
        with self._lock:
            kinds = ((note for parts in keys.values() for note in parts.values()) for keys in self._notes.values())
            return [note for of_kind in kinds for note in islice(of_kind, _NOTES_A_WRITE)]

    def remove(self, notes: list[Note]) -> None:
        """One that has grown meanwhile stays, behind the others."""
        with self._lock:
            for note in notes:
                parts = self._notes[note.kind].pop(note.key)
                if parts[note.part] is note:
                    del parts[note.part]
                    self._counts[note.kind] -= 1
                if parts:
                    self._notes[note.kind][note.key] = parts


class TrafficMemory:
    """A method that raises has met a fault, and the mail must then pass. No file is made until a check writes."""

    def __init__(self, state_dir: Path, gather_seconds: float = _GATHER_SECONDS) -> None:
        self.is_failing = False  # notes cannot be written now; they count here, but would not survive a restart
        self._reading, self._writing = NotesFile(state_dir, False, _BUSY_SECONDS), NotesFile(state_dir, True)
        self._reading_lock = threading.Lock()  # libmilter has a thread for each connection
        self._unwritten = _Unwritten()
        self._has_met_damage = False
        self._retry_at = self._expiry_due = self._clock_due = self._clock_offset = 0.0
        self._warnings = RareWarnings(logging.getLogger(__name__))
        self._background = BackgroundWriter[None](
            "traffic", self._keep_up, 0, gather_seconds, _RETRY_SECONDS, self._writing.close
        )

    def now(self) -> float:
        """By the site's clock."""
        if time.monotonic() >= self._clock_due:
            self._clock_offset, self._clock_due = (
                self._ask(Table.clock_offset) or 0.0,
                time.monotonic() + _CLOCK_SECONDS,
            )
        return time.time() + self._clock_offset

    def read(self, kind: str, key: str) -> dict[str, int]:
        """The value of each part that has not expired. It includes all that `write` was given."""
        unwritten, now = self._unwritten.about(kind, storable(key)), self.now()
        values = self._ask(lambda table: table.read(kind, key, now)) or {}
        for note in unwritten:
            if note.expires > now:
                values[note.part] = max(note.value, values.get(note.part, note.value))
        return values

    def write(self, note: Note) -> None:
        note = Note(note.kind, storable(note.key), storable(note.part), note.value, note.expires)
        if not is_sound(note):
            raise SpamicityError(f"a note of the kind {note.kind} is too large, or has no whole numbers")
        if not self._unwritten.add(note):
            raise SpamicityError(f"{self._writing.path} cannot be written as fast as mail comes")
        self._background.wake()

    def why_incomplete(self, kind: str, life: float, recent: float) -> str:
        """Why notes of the last `recent` seconds may be missing, whichever process wrote them. Empty if none is."""
        if not self._reading.is_writable():
            return f"{self._reading.path} cannot be written"
        if self._reading.lost_at() > time.time() - recent:
            return f"{self._reading.path} was damaged not long ago"
        dropped_until = self._ask(lambda table: table.dropped_until(kind)) or 0
        return f"{self._reading.path} is full" if dropped_until - life > self.now() - recent else ""

    def start_expiring(self) -> None:
        """Old notes go also when no check writes any more."""
        if self._reading.exists():
            self._background.wake()

    def close(self) -> None:
        self._background.close()
        self._reading.close()

    def _ask(self, question: Callable[[Table], Answer]) -> Answer | None:
        if not self._reading.exists():
            return None
        try:
            with self._reading_lock, self._reading.opened() as table:
                return question(table)
        except Damaged:
            self._has_met_damage = True
            self._background.wake()
            raise

    def _keep_up(self, _: list[None]) -> None:
        if time.monotonic() < self._retry_at and not self._background.is_closing:
            return
        try:
            try:
                self._write()
            except Damaged:  # the file has gone now
                self._write()
        except SpamicityError as error:
            self.is_failing, self._retry_at = True, time.monotonic() + _RETRY_SECONDS
            self._warnings.warn(f"{error}; until that is mended, no mail is greylisted and new counts stay in memory")
        else:
            self.is_failing = False

    def _write(self) -> None:
        if self._has_met_damage:
            self._has_met_damage = False
            self._writing.check()
        while notes := self._unwritten.oldest():
            with self._writing.opened() as table:
                table.write(notes)
            self._unwritten.remove(notes)
            self.is_failing = False
            if len(notes) < _NOTES_A_WRITE and not self._background.is_closing:
                break  # any that have come meanwhile have woken the thread again
        if time.monotonic() >= self._expiry_due and self._writing.exists():
            with self._writing.opened() as table:
                if table.expire():
                    self._background.wake()
                else:
                    self._expiry_due = time.monotonic() + _EXPIRY_SECONDS
