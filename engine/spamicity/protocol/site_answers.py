"""Asks `spamicity site` about the site's verdict log, and checks the answers as any input."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.protocol.site_client import SECONDS, ask_site
from spamicity.settings.schema import Settings
from spamicity.settings.site import HOST_NAME
from spamicity.store.verdicts.comparison import Case, Kind
from spamicity.store.verdicts.entry import LOGGED_ACTIONS, VERDICTS
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.rows import stored_text
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.shared import IDENTITY, IDS_A_SECOND, LAST_ID, Mark, checked_entry
from spamicity.store.verdicts.summary import Sender, Summary, summary_of

Notice = Callable[[str], None]

PAGE_ROWS = 1000
COUNTING_SECONDS = 300.0


def ask_log(state_dir: Path, request: str, query: Query | None = None, seconds: float = SECONDS, **given: Any) -> Any:
    fields = {"query": query and asdict(query), **given}
    return json.loads(bytes(ask_site(state_dir, f"log {request}", fields, seconds=seconds)[1]))


def fetch_sessions(settings: Settings) -> None:
    """Has the site's log searched now for the SMTP sessions of newly learned mail. The exchange would do it later."""
    if settings.site.database:
        with suppress(SpamicityError):
            ask_log(settings.state_dir, "sessions", seconds=30)


def checked_entries(rows: Sequence[list[Any]], notice: Notice) -> dict[Mark, Logged]:
    """In their order, each under the mark that it has in its host's own log."""
    found = {}
    for host, own_id, digest, *row in rows:
        try:
            if not (HOST_NAME.fullmatch(host) and own_id is not None and digest is not None):
                raise ValueError("no host can have sent it")
            row[IDENTITY] = row[IDENTITY] and bytes.fromhex(row[IDENTITY])
            found[Mark(own_id, digest)] = checked_entry(row, host)
        except ValueError as error:
            notice(f"passing over entry {row[0]} of the site's log: {printable(str(error)):.100}")
    return found


def checked_summary(answer: list[Any], notice: Notice) -> Summary:
    tallies, senders, near_misses = answer
    return summary_of(
        [
            (start, score_bin, verdict, action, would, count)
            for start, score_bin, verdict, action, would, count in tallies
            if verdict in VERDICTS and action in LOGGED_ACTIONS and would in ("", *LOGGED_ACTIONS)
            if 0 <= (start or 0) < LAST_ID / IDS_A_SECOND and start is not None
        ],
        [Sender(stored_text(sender or ""), total, ham or 0, spam or 0) for sender, total, ham, spam in senders],
        list(checked_entries(near_misses, notice).values()),
    )


class SiteSpan:
    """The entries that the site's log held at one write."""

    def __init__(self, state_dir: Path, since: float | None, written: int, notice: Notice) -> None:
        self._state_dir, self._since, self._written, self._notice = state_dir, since, written, notice

    def tally(self) -> Counter[Kind]:
        found = ask_log(self._state_dir, "kinds", Query(since=self._since), COUNTING_SECONDS, written=self._written)
        counts = Counter[Kind]()
        for observed, ours, theirs, count in found:
            if theirs in ("", "ham", "spam"):
                counts[Kind(bool(observed), ours, theirs)] += count
        return counts

    def cases(self, kinds: Collection[Kind]) -> Iterator[Case]:
        last_id, has_more = None, bool(kinds)
        while has_more:
            query = Query(since=self._since, after_id=last_id)
            answer = ask_log(self._state_dir, "cases", query, COUNTING_SECONDS, written=self._written, kinds=[*kinds])
            for last_id, identity, *kind in answer["rows"]:
                yield Case(last_id, identity and bytes.fromhex(identity), Kind(*kind))
            has_more = answer["has_more"]

    def entries(self, ids: list[int]) -> Iterator[Logged]:
        for start in range(0, len(ids), PAGE_ROWS):
            rows = ask_log(self._state_dir, "entries", ids=ids[start : start + PAGE_ROWS])
            yield from checked_entries(rows, self._notice).values()
