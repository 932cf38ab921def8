"""The verdict log as the commands and the web service read it, on a host that works alone."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from spamicity.store.verdicts.comparison import Comparable, Span
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.schema import Logged, Row
from spamicity.store.verdicts.search import follow, search
from spamicity.store.verdicts.summary import HOUR, Summary, recipient_counts, summarise


class HostLog:
    is_shared = False  # it has other hosts' entries too

    def __init__(self, state_dir: Path, host: str) -> None:
        self.state_dir, self.host = state_dir, host

    def now(self) -> float:
        """By the clock that the entries' times go by."""
        return time.time()

    def search(self, query: Query) -> Iterator[Logged]:
        """The entries that match, oldest first."""
        return self._named(search(self.state_dir, query) if self._is_wanted(query) else ())

    def follow(self, query: Query) -> Iterator[Logged]:
        """As `search`, and then each new match, without end."""
        return self._named(logged for logged in follow(self.state_dir, query) if self._is_wanted(query))

    def summarise(self, query: Query, period_seconds: int = HOUR) -> Summary:
        summary = summarise(self.state_dir, query if self._is_wanted(query) else Query(limit=0), period_seconds)
        return replace(summary, near_misses=list(self._named(summary.near_misses)))

    def recipient_counts(self, query: Query) -> list[Row]:
        return recipient_counts(self.state_dir, query) if self._is_wanted(query) else []

    def span(self, since: float | None) -> Comparable:
        return Span(self.state_dir, since, self.host)

    def _is_wanted(self, query: Query) -> bool:
        return query.host is None or query.host.lower() == self.host

    def _named(self, entries: Iterable[Logged]) -> Iterator[Logged]:
        return (Logged(entry_id, entry, count, self.host) for entry_id, entry, count, _ in entries)
