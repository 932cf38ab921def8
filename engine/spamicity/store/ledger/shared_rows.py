"""The rows of a ledger as hosts exchange them.

Of all rows with the same key, the one with the greatest version holds. So they may arrive in any order, or twice.
"""

import json
import struct
from hashlib import blake2b
from typing import NamedTuple

from spamicity.store.ledger.statements import Way, mark_of

_VERSION = struct.Struct(">qBq")


class Said(NamedTuple):
    """A statement, with what one host has worked out about it for all."""

    identity: bytes
    named: str  # its speaker, whom each host spells by its own settings
    way: int
    spam: bool | None
    said_at: int
    host: str
    origin: str = ""
    revision: int = 0
    log_odds: float | None = None
    misjudged: bool = False
    taste: int = 0
    at_odds: bool = False
    session: str = ""  # of its mail
    corrects: bool = False  # its mail has been given to a model as a correction

    @property
    def version(self) -> bytes:
        marks = (self.named, self.origin, self.log_odds, bool(self.misjudged), self.taste, bool(self.at_odds))
        rank = 2 if self.spam is None else not self.spam  # as in Statement.recency
        return _VERSION.pack(self.said_at, rank, self.revision) + _digest(marks)


class Listed(NamedTuple):
    """As list_changes.Change, with `until` by the database's clock."""

    user: str
    entry: str
    allows: bool
    form: str
    until: float | None
    said_by: str
    said_at: int
    host: str


class Erased(NamedTuple):
    mark: bytes
    said_at: int


Shared = Said | Listed | Erased
KINDS = (Said, Listed, Erased)


class Packed(NamedTuple):
    """With what the database needs to know, to keep only the rows that hold."""

    key: bytes
    version: bytes
    kind: int
    said_at: int
    body: str
    urgent: bool = True
    identity: bytes | None = None
    is_live: bool = False  # it needs its mail
    forgets: bool = False
    mark: bytes | None = None  # of its user, as first named
    other_mark: bytes | None = None  # and as this host spells that name


class SharedMail(NamedTuple):
    identity: bytes
    sent_at: float | None
    zlib_excerpt: bytes


def packed(row: Shared, speaker: str = "") -> Packed:
    body = json.dumps(
        {name: value.hex() if isinstance(value, bytes) else value for name, value in row._asdict().items()}
    )
    kind, version = KINDS.index(type(row)), _VERSION.pack(row.said_at, 0, 0)
    if isinstance(row, Erased):
        return Packed(_digest((kind, row.mark)), version, kind, row.said_at, body, mark=row.mark)
    if isinstance(row, Listed):
        key = _digest((kind, row.user, row.entry, bool(row.allows), row.said_at, row.host))
        return Packed(key, version, kind, row.said_at, body, mark=mark_of(row.user) if row.user else None)
    return Packed(
        _digest((kind, row.identity, row.named, row.way)),
        row.version,
        kind,
        row.said_at,
        body,
        urgent=row.way != Way.FOLDER,
        identity=row.identity,
        is_live=row.spam is not None,
        forgets=row.way == Way.FORGET,
        mark=mark_of(row.named) if row.named else None,
        other_mark=mark_of(speaker) if speaker else None,
    )


def _digest(values: tuple[object, ...]) -> bytes:
    return blake2b(ascii(values).encode(), digest_size=16).digest()
