"""Gives every host all the site's correspondents and ids of sent mail, in the table that it has anyway.

A hash cannot be made again with another key. So a host that joins brings its key along with its hashes, and look-ups
try that key too until those have expired. All hosts make new hashes with the key that reached the database first.
"""

import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.site.exchange import Exchange
from spamicity.store import shared_correspondents as here
from spamicity.store.correspondents import KEY_FILE, TABLE_FILE, Key, Table, is_made
from spamicity.store.ledger.sharing import Witness
from spamicity.store.owner import as_owner
from spamicity.store.shared_correspondents import Hash, Position
from spamicity.store.site import correspondents as site
from spamicity.store.site.connection import Database

_ROWS = 5000  # at a time
_PRUNE_SECONDS = 3600
_PRUNE_ROWS = 250_000  # or once so many have come, which bounds the table however fast they do

Timed = TypeVar("Timed", Hash, Key)


class _Clocks(NamedTuple):
    """A host's table goes by the host's clock, so that it works alone too."""

    now: int
    database_ahead: int
    retention: int

    def sent(self, rows: Iterable[Timed]) -> list[Timed]:
        return self._shifted(rows, self.now, self.database_ahead)

    def received(self, rows: Iterable[Timed]) -> list[Timed]:
        return self._shifted(rows, self.now + self.database_ahead, -self.database_ahead)

    def _shifted(self, rows: Iterable[Timed], now: int, shift: int) -> list[Timed]:
        """Without what has expired. A time in the future would outlast the retention."""
        return [type(row)(row[0], min(row[1], now) + shift) for row in rows if row[1] >= now - self.retention]


class CorrespondentsExchange(Exchange):
    pause = 1.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._table: Table | None = None
        self._pruned_at, self._taken = -math.inf, 0
        self._expiring_before: int | None = None

    def step(self, database: Database) -> bool:
        if not (retention := self.settings.senders.correspondents):
            return False
        with self._opened() as table:
            position = here.position_of(table)
            head = site.head_of(database, position.witness if position else Witness())
            now = time.time()
            clocks = _Clocks(int(now), round(head.now - now), int(retention))
            if not (position and head.is_continued):
                position = here.start_afresh(table, head.witness)
            position, has_sent = _send(table, database, position, clocks)
            taken = _receive(table, database, position, clocks) if position.read < head.witness.number else 0
            self._taken += taken
            return self._prune(table, database, clocks) or has_sent or taken == _ROWS

    def backlog(self) -> int:
        if not (self.settings.senders.correspondents and is_made(self.settings.state_dir)):
            return 0
        with self._opened() as table:
            return here.count_unsent(table)

    @contextmanager
    def _opened(self) -> Iterator[Table]:
        """It stays open, since the last connection to close locks readers out for a moment."""
        state_dir = self.settings.state_dir
        try:
            with as_owner(state_dir):
                table = self._table
                if not (table and table.is_in_place() and (state_dir / KEY_FILE).read_bytes() == table.own_key):
                    table = self._table = Table(state_dir, writing=True)
                yield table
        except (sqlite3.Error, OSError) as error:
            self._table = None
            raise SpamicityError(f"cannot use the correspondents in {state_dir / TABLE_FILE}: {error}") from error

    def _prune(self, table: Table, database: Database, clocks: _Clocks) -> bool:
        """Says whether more is to expire."""
        if time.monotonic() >= self._pruned_at + min(_PRUNE_SECONDS, clocks.retention) or self._taken >= _PRUNE_ROWS:
            self._pruned_at, self._taken = time.monotonic(), 0
            table.prune(clocks.now - clocks.retention)
            self._expiring_before = site.oldest_to_keep(database, clocks.now + clocks.database_ahead - clocks.retention)
        if self._expiring_before is not None and not site.expire(database, self._expiring_before):
            self._expiring_before = None
        return self._expiring_before is not None


def _send(table: Table, database: Database, position: Position, clocks: _Clocks) -> tuple[Position, bool]:
    """What is new goes along with each piece of the whole table, and so never waits for the rest."""
    new = here.unsent(table, _ROWS)
    if not new and position.resent is None:
        return position, False
    old = [] if position.resent is None else here.hashes_after(table, position.resent, _ROWS)
    if hashes := clocks.sent(map(Hash._make, dict([*old, *new]).items())):
        # The keys are read after the hashes, so that none of those lacks its own.
        if not (witness := site.write(database, position.witness, clocks.sent(table.all_keys()), hashes)):
            return position, True
        position = position._replace(witness=witness)
    return here.note_sent(table, new, position._replace(resent=old[-1].hash if len(old) == _ROWS else None)), True


def _receive(table: Table, database: Database, position: Position, clocks: _Clocks) -> int:
    """Returns how many rows it has read. Its own come too, since this host may have been restored from a backup."""
    with database.snapshot():
        if not (head := site.head_of(database, position.witness)).is_continued:
            return 0
        keys, rows = site.keys_of(database), site.hashes_after(database, position.read, _ROWS)
    position = position._replace(witness=head.witness, read=max(rows) if len(rows) == _ROWS else head.witness.number)
    here.take(table, clocks.received(keys), clocks.received(rows.values()), position)
    return len(rows)
