"""Holds one value a shard, nearly all of them on disk, so that memory does not grow with the corpus."""

import os
import pickle
import tempfile
from pathlib import Path
from typing import IO, Any

from spamicity.errors import SpamicityError
from spamicity.store.owner import as_owner

_IN_MEMORY = 2  # values: a small corpus never touches the disk


class ShardFile:
    """The file has no name and mode 0600: no other user can open it, and no crash leaves it behind.

    A process that is forked after the last `put` can read the values too.
    """

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._kept: dict[int, Any] = {}
        self._extents: dict[int, tuple[int, int]] = {}  # length and offset
        self._file: IO[bytes] | None = None

    def put(self, shard: int, value: Any) -> None:
        if len(self._kept) < _IN_MEMORY:
            self._kept[shard] = value
            return
        try:
            with as_owner(self.directory):
                self._file = self._file or tempfile.TemporaryFile(buffering=0, dir=self.directory)  # noqa: SIM115
            start = self._file.tell()
            with open(self._file.fileno(), "wb", closefd=False) as buffered:
                pickle.dump(value, buffered, pickle.HIGHEST_PROTOCOL)
            self._extents[shard] = (self._file.tell() - start, start)
        except OSError as error:
            raise SpamicityError(
                f"cannot write training's scratch file in {self.directory}: {error.strerror}; "
                "it needs about 10 kB a mail there. The ledger and the active model are as they were"
            ) from error

    def get(self, shard: int) -> Any:
        if shard in self._kept:
            return self._kept[shard]
        assert self._file
        return pickle.loads(os.pread(self._file.fileno(), *self._extents[shard]))

    def close(self) -> None:
        self._kept.clear()
        if self._file:
            self._file.close()
