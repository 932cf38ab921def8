"""What the traps have caught, as the mail path reads it: the file state_dir/trapped, derived from the ledger."""

import struct
from array import array
from bisect import bisect_left
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from spamicity.store.files import write_atomically
from spamicity.store.owner import as_owner

_HEAD = struct.Struct("<4q")  # the three numbers of a Catch, and the length of its sketches
_SUM_BYTES = 4


class Catch(NamedTuple):
    sketches: bytes = b""  # of the traps' mail
    sources: "array[int]" = array("I")  # rising: the keys of the senders and lists of the ledger's good mail
    reviewed: int = 0  # the statements up to this id have been held against each other
    others: tuple[int, int] = (0, 0)  # the state of the ledger that `sources` is of

    def is_kept_source(self, *keys: bytes | None) -> bool:
        for wanted in (int.from_bytes(key) for key in keys if key):
            if (place := bisect_left(self.sources, wanted)) < len(self.sources) and self.sources[place] == wanted:
                return True
        return False


def catch_path(state_dir: Path) -> Path:
    return state_dir / "trapped"


def read_catch(state_dir: Path) -> Catch | None:
    """None if it is missing or damaged."""
    with suppress(OSError, struct.error, ValueError):
        with as_owner(state_dir):
            content = catch_path(state_dir).read_bytes()
        if _sum_of(body := content[_SUM_BYTES:]) == content[:_SUM_BYTES]:
            reviewed, last, count, length = _HEAD.unpack_from(body)
            end = _HEAD.size + length
            return Catch(body[_HEAD.size : end], array("I", body[end:]), reviewed, (last, count))
    return None


def write_catch(state_dir: Path, catch: Catch) -> None:
    body = _HEAD.pack(catch.reviewed, *catch.others, len(catch.sketches)) + catch.sketches + catch.sources.tobytes()
    with as_owner(state_dir):
        write_atomically(catch_path(state_dir), _sum_of(body) + body)


def remove_catch(state_dir: Path) -> None:
    with as_owner(state_dir):
        catch_path(state_dir).unlink(missing_ok=True)


def _sum_of(body: bytes) -> bytes:
    return crc32(body).to_bytes(_SUM_BYTES)
