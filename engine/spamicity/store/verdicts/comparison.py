"""The log's side of `compare`: how our verdicts fall against another filter's, and the entries in which they differ."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID
from spamicity.store.verdicts.query import Condition, Query, condition
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.rows import from_row
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import PAGE_ROWS, SELECT_ENTRIES, id_range

_IDS_A_STATEMENT = 50_000  # so that no transaction is held for long

# Released mail and the doctor's were not judged as mail is. What spamd or HTTP saw after the milter counts no more.
# Deferred mail counts when it returns, and a login's mail not at all if it was scored only for its limits.
_COUNTED = f"""verdict != 'none' AND rule NOT IN ('released', 'authenticated') AND action != 'tempfail'
AND queue_id != '{DOCTOR_QUEUE_ID}' AND (
    origin = 'milter' OR iif(identity IS NULL, other_verdict != '', NOT EXISTS (
        SELECT 1 FROM verdicts AS earlier WHERE earlier.identity = verdicts.identity AND earlier.id < verdicts.id
    ))
)"""


class Kind(NamedTuple):
    observed: bool
    ours: str
    theirs: str  # empty if the mail had no mark


class Case(NamedTuple):
    id: int
    identity: bytes | None
    kind: Kind


class Comparable(Protocol):
    """The entries that a log holds now, so that all answers are about the same ones."""

    def tally(self) -> Counter[Kind]: ...

    def cases(self, kinds: Collection[Kind]) -> Iterator[Case]:
        """Oldest first."""

    def entries(self, ids: list[int]) -> Iterator[Logged]: ...


class Span:
    """Of this host's own log."""

    def __init__(self, state_dir: Path, since: float | None, host: str = "") -> None:
        self._state_dir, self._query, self._host = state_dir, Query(since=since), host
        self._first_id, self._last_id = id_range(state_dir, self._query)

    def tally(self) -> Counter[Kind]:
        counts = Counter[Kind]()
        for where in self._pages():
            statement = (
                f"SELECT observed, verdict, other_verdict, count(*) FROM verdicts WHERE {where.sql} GROUP BY 1, 2, 3"
            )
            for observed, ours, theirs, count in fetch(self._state_dir, statement, where.values):
                counts[Kind(bool(observed), ours, theirs)] += count
        return counts

    def cases(self, kinds: Collection[Kind]) -> Iterator[Case]:
        wanted = " OR ".join(["observed = ? AND verdict = ? AND other_verdict = ?"] * len(kinds))
        for where in self._pages() if kinds else ():
            columns = "id, identity, observed, verdict, other_verdict"
            statement = f"SELECT {columns} FROM verdicts WHERE ({wanted}) AND {where.sql} ORDER BY id"
            values = (*(value for kind in kinds for value in kind), *where.values)
            for entry_id, identity, observed, ours, theirs in fetch(self._state_dir, statement, values):
                yield Case(entry_id, identity, Kind(bool(observed), ours, theirs))

    def entries(self, ids: list[int]) -> Iterator[Logged]:
        for start in range(0, len(ids), PAGE_ROWS):
            some = ids[start : start + PAGE_ROWS]
            statement = f"{SELECT_ENTRIES} WHERE id IN ({','.join('?' * len(some))}) ORDER BY id"
            yield from (from_row(row)._replace(host=self._host) for row in fetch(self._state_dir, statement, some))

    def _pages(self) -> Iterator[Condition]:
        for first_id in range(self._first_id, self._last_id + 1, _IDS_A_STATEMENT):
            where = condition(self._query, first_id, min(first_id + _IDS_A_STATEMENT - 1, self._last_id))
            yield Condition(f"{where.sql} AND {_COUNTED}", where.values)
