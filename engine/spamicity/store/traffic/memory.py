"""The engine's view of the notes. It reads the file, in which no writer holds up a reader, and writes from a thread."""

import threading
import time
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.background import BackgroundWriter
from spamicity.store.traffic.table import TABLE_FILE, Note, Table

_MAX_UNWRITTEN = 20_000


class TrafficMemory:
    """A method that raises has met a fault, and the mail must then pass. Nothing is opened until a check asks."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._reading: Table | None = None
        self._writing: Table | None = None
        self._unwritten: dict[tuple[str, str], dict[str, Note]] = {}
        self._lock = threading.Lock()
        self._background = BackgroundWriter("traffic", self._write, _MAX_UNWRITTEN)

    def now(self) -> float:
        return table.now() if (table := self._opened()) else time.time()

    def read(self, kind: str, key: str) -> dict[str, int]:
        """The value of each part that has not expired. It includes all that `write` was given."""
        with self._lock:
            unwritten = list(self._unwritten.get((kind, key), {}).values())
        now = self.now()
        values = table.read(kind, key, now) if (table := self._opened()) else {}
        for note in unwritten:
            if note.expires > now:
                values[note.part] = max(note.value, values.get(note.part, note.value))
        return values

    def write(self, note: Note) -> None:
        with self._lock:
            if not self._background.put(note):
                raise SpamicityError(f"{self._state_dir / TABLE_FILE} cannot be written as fast as mail comes")
            self._unwritten.setdefault((note.kind, note.key), {})[note.part] = note

    def close(self) -> None:
        self._background.close()

    def _opened(self) -> Table | None:
        if not self._reading and (self._state_dir / TABLE_FILE).exists():
            self._reading = Table(self._state_dir, writing=False)
        return self._reading

    def _write(self, notes: list[Note]) -> None:
        if not notes:
            return
        self._writing = self._writing or Table(self._state_dir, writing=True)
        self._writing.write(notes)
        with self._lock:
            for note in notes:
                parts = self._unwritten.get((note.kind, note.key), {})
                if parts.get(note.part) is note:
                    del parts[note.part]
                    if not parts:
                        del self._unwritten[note.kind, note.key]
