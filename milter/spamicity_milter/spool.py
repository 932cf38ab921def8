"""Holds a message while it arrives: in memory if it is small, else in a nameless file."""

import logging
import mmap
from typing import IO

log = logging.getLogger(__name__)

MEMORY_BYTES = 256 << 10


class Spool:
    """If the disk is full, the message is scored on the part that was kept."""

    def __init__(self) -> None:
        self.size = 0
        self._start = bytearray()
        self._file: IO[bytes] | None = None
        self._cut = False

    def add(self, piece: bytes) -> None:
        self.size += len(piece)
        if self.size <= MEMORY_BYTES:
            self._start += piece
        elif not self._cut:
            self._write(piece)

    def content(self) -> memoryview:
        if self._file is None or not self._file.tell():
            return memoryview(self._start)
        return memoryview(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write(self, piece: bytes) -> None:
        try:
            if self._file is None:
                import tempfile  # most milter processes never need its megabytes

                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed in `close`)
                piece = bytes(self._start) + piece
            if self._file.write(piece) < len(piece):
                raise OSError("no space left")
        except OSError as error:
            log.warning("cannot spool a large message (%s); scoring its start", error)
            self._cut = True
            if self._file and self._file.tell() < MEMORY_BYTES:
                self._file.close()
                self._file = None
