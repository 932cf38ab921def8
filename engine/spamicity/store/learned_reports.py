"""Which reports a site's model had in training, in terms that hold in the ledger of every host."""

import hashlib
import struct
from typing import NamedTuple

MOST_LISTED = 20_000  # far more than can correct a model at once
MOST_BYTES = 1 << 20
_DIGEST_BYTES = 32


class LearnedReports(NamedTuple):
    """Times are nanoseconds since 1970, by the database's clock."""

    made_at: int = 0
    all_until: int = 0  # reports up to then count as learned, and are not listed
    keys: frozenset[int] = frozenset()

    def encode(self) -> bytes:
        content = struct.pack(f"<{2 + len(self.keys)}q", self.made_at, self.all_until, *sorted(self.keys))
        return content + hashlib.sha256(content).digest()

    @classmethod
    def decode(cls, encoded: bytes) -> "LearnedReports":
        """Raises ValueError."""
        content, digest = encoded[:-_DIGEST_BYTES], encoded[-_DIGEST_BYTES:]
        if len(content) % 8 or hashlib.sha256(content).digest() != digest:
            raise ValueError("the checksum is wrong")
        made_at, all_until, *keys = struct.unpack(f"<{len(content) // 8}q", content)
        if not 0 <= made_at < 1 << 62:
            raise ValueError("the time is not valid")
        return cls(made_at, all_until, frozenset(keys))


def key_of(identity: bytes, said_at: int) -> int:
    """Of the statement that gives a mail its label. A new report of the same mail has another key."""
    return said_at ^ int.from_bytes(identity[:7])
