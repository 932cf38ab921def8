"""The verdict log as the commands and the web service read it, on a host that is one of a site's.

It is the database's entries, and this host's own that are not there yet. All times are by the database's clock.
"""

import heapq
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.protocol.site_answers import (
    COUNTING_SECONDS,
    PAGE_ROWS,
    Notice,
    SiteSpan,
    ask_log,
    checked_entries,
    checked_summary,
)
from spamicity.protocol.site_client import SiteUnavailable
from spamicity.store.verdicts import shared
from spamicity.store.verdicts.comparison import Comparable
from spamicity.store.verdicts.entry import LOGGED_ACTIONS, VERDICTS
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.rows import stored_text
from spamicity.store.verdicts.schema import Logged, Row
from spamicity.store.verdicts.search import POLL_SECONDS, id_extent, rounds
from spamicity.store.verdicts.shared import IDS_A_SECOND, LAST_ID, Mark
from spamicity.store.verdicts.summary import HOUR, Summary

_PAGE_SECONDS = 30.0
_ASKING_SECONDS = 1.0  # between two questions while following, each of which connects to the database
_REMEMBERED = 100_000  # entries that were followed, and that come again if the database is restored


class SiteLog(HostLog):
    """All its searches are of the site's log as the first one found it."""

    is_shared = True

    def __init__(self, state_dir: Path, host: str, notice: Notice) -> None:
        super().__init__(state_dir, host)
        self._notice, self._offset = notice, shared.read_note(state_dir).clock_offset
        self._head: dict[str, Any] | None = None
        self._is_cut_off = False
        self._last_own_id = LAST_ID

    def now(self) -> float:
        return time.time() + self._offset

    def search(self, query: Query) -> Iterator[Logged]:
        if query.limit is None:
            return self._in_order(query, newest_first=False)
        newest = islice(self._in_order(query, newest_first=True), min(query.limit, LAST_ID))
        if query.limit <= 10 * PAGE_ROWS:
            return reversed(list(newest))
        oldest_id = min((logged.id for logged in newest), default=LAST_ID)
        return self._in_order(replace(query, limit=None, after_id=oldest_id - 1), newest_first=False)

    def follow(self, query: Query) -> Iterator[Logged]:
        """This host's entries come from its own log, and the others' in the order in which they were committed."""
        written, self._last_own_id = int(self.now() * IDS_A_SECOND), id_extent(self.state_dir)[1]
        own = rounds(self.state_dir, replace(self._own(query), after_id=self._last_own_id, limit=None))
        yield from self.search(query)
        written, due = self._head["written"] if self._head else written, 0.0
        shown = OrderedDict[Mark, None]()
        for found in own:
            yield from self._named(found if self._is_wanted(query) else ())
            if time.monotonic() < due:
                time.sleep(POLL_SECONDS)
                continue
            news = self._ask("news", query, written=written) or {"rows": [], "written": written, "has_more": False}
            for mark, logged in self._not_own(news["rows"], 0).items():
                if mark not in shown:
                    shown[mark] = None
                    yield logged
            while len(shown) > _REMEMBERED:
                shown.popitem(last=False)
            written, due = news["written"], 0 if news["has_more"] else time.monotonic() + _ASKING_SECONDS

    def summarise(self, query: Query, period_seconds: int = HOUR) -> Summary:
        zone = time.localtime().tm_gmtoff
        if self._catch_up() and (
            found := self._ask("counts", query, COUNTING_SECONDS, zone=zone, period=period_seconds)
        ):
            return checked_summary(found, self._notice)
        return super().summarise(self._own(query), period_seconds)

    def recipient_counts(self, query: Query) -> list[Row]:
        if self._catch_up() and (found := self._ask("recipients", query, COUNTING_SECONDS)) is not None:
            return [
                (str(recipients), verdict, action, count)
                for recipients, verdict, action, count in found
                if verdict in VERDICTS and action in LOGGED_ACTIONS
            ]
        return super().recipient_counts(self._own(query))

    def span(self, since: float | None) -> Comparable:
        if head := self._catch_up():
            return SiteSpan(self.state_dir, since, head["written"], self._notice)
        return super().span(self._own(Query(since=since)).since)

    def _catch_up(self) -> Any:
        """Before counting, which the database does alone."""
        last_id = id_extent(self.state_dir)[1]
        if head := self._ask("catch up"):
            if head["sent"] < last_id and (unsent := shared.count_after(self.state_dir, head["sent"])):
                self._notice(f"{unsent:,} of this host's entries have yet to be sent, and are not counted")
            for host, lost in head["lost"].items():
                self._notice(f"{stored_text(host)} has deleted {lost:,} entries before it could send them")
        return head

    def _ask(self, request: str, query: Query | None = None, seconds: float = _PAGE_SECONDS, **given: Any) -> Any:
        """None if the site cannot be reached."""
        try:
            answer = ask_log(self.state_dir, request, query, seconds, **given)
        except SiteUnavailable as error:
            if not self._is_cut_off:
                self._notice(f"only the entries of this host, {self.host}, are shown: {error}")
            self._is_cut_off = True
            return None
        if self._is_cut_off:
            self._notice("the site's database answers again")
        self._is_cut_off = False
        return answer

    def _in_order(self, query: Query, newest_first: bool) -> Iterator[Logged]:
        """Its limit is only a hint."""
        if query.limit == 0:
            return
        pages = self._pages(query, newest_first)
        first_page = next(pages, [])
        if self._head and not self._is_cut_off:
            unsent = self._own_in_order(query, self._head["sent"], newest_first)
            sent = chain(first_page, chain.from_iterable(pages))
            last = None
            for logged in heapq.merge(sent, unsent, key=lambda logged: logged.id, reverse=newest_first):
                if self._is_cut_off:
                    break
                yield (last := logged)
            query = _beyond(query, last.id, newest_first) if last else query
        if self._is_cut_off:
            yield from self._own_in_order(query, 0, newest_first)

    def _pages(self, query: Query, newest_first: bool) -> Iterator[list[Logged]]:
        count = min(query.limit or PAGE_ROWS, PAGE_ROWS)
        while not self._is_cut_off:
            if not (page := self._ask("page", query, head=self._head, newest_first=newest_first, count=count)):
                return
            self._head, self._offset = page["head"], page["head"]["clock_offset"]
            yield list(self._not_own(page["rows"], min(page["head"]["sent"], self._last_own_id)).values())
            if page["edge"] is None:
                return
            query = _beyond(query, page["edge"], newest_first)

    def _not_own(self, rows: list[list[Any]], after: int) -> dict[Mark, Logged]:
        """Leaves out the entries that this host's own log has after that id, since they are read from there."""
        found = checked_entries(rows, self._notice)
        marks = [mark for mark, logged in found.items() if mark.id > after and logged.host == self.host]
        own = shared.held_here(self.state_dir, marks)
        return {mark: logged for mark, logged in found.items() if mark not in own}

    def _own_in_order(self, query: Query, after: int, newest_first: bool) -> Iterator[Logged]:
        if not self._is_wanted(query):
            return
        first, last = query.after_id or 0, LAST_ID if query.before_id is None else query.before_id
        near = replace(  # a microsecond wider, for rounding
            query,
            since=max(query.since or 0, first / IDS_A_SECOND) if first else query.since,
            until=min(LAST_ID if query.until is None else query.until, (last + 1) / IDS_A_SECOND),
            limit=query.limit and query.limit + 10,
        )
        own = replace(self._own(near), after_id=after, before_id=self._last_own_id + 1)
        try:
            yield from (
                e for e in self._named(shared.by_time(self.state_dir, own, newest_first)) if first < e.id < last
            )
        except SpamicityError as error:
            if self._is_cut_off:
                raise
            self._notice(str(error))

    def _own(self, query: Query) -> Query:
        """By this host's clock."""
        since, until = (None if each is None else each - self._offset for each in (query.since, query.until))
        return replace(query, since=since, until=until)

    def _named(self, entries: Iterable[Logged]) -> Iterator[Logged]:
        for _, entry, count, _ in entries:
            when = shared.site_time(entry.time, self._offset, self.now())
            yield Logged(int(when * IDS_A_SECOND), entry._replace(time=when), count, self.host)


def _beyond(query: Query, entry_id: int, newest_first: bool) -> Query:
    return replace(query, before_id=entry_id) if newest_first else replace(query, after_id=entry_id)
