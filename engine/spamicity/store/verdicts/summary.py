"""Counts over the entries that a query matches: volume in time, scores, senders and near misses."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from spamicity.store.verdicts.query import Condition, Query, condition
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.rows import from_row
from spamicity.store.verdicts.schema import Logged, Row
from spamicity.store.verdicts.search import SELECT_ENTRIES, id_range

HOUR = 3600
SCORE_BINS = 10
TOP = 10  # senders, and near misses

Tally = tuple[
    int, int | None, str, str, str, int
]  # a period's start, a score bin, verdict, action, would, and how many


@dataclass(frozen=True)
class Period:
    start: int  # seconds since 1970
    total: int  # with the mail that was not scored
    ham: int
    spam: int
    actions: dict[str, int]


@dataclass(frozen=True)
class Group:
    """The mail to one user or one domain."""

    name: str
    total: int
    ham: int
    spam: int
    actions: dict[str, int]


@dataclass(frozen=True)
class ScoreBin:
    low: float
    high: float  # exclusive, but for 1.0
    total: int
    ham: int
    spam: int


@dataclass(frozen=True)
class Sender:
    sender: str
    total: int
    ham: int
    spam: int


@dataclass(frozen=True)
class Summary:
    total: int
    verdicts: dict[str, int]
    actions: dict[str, int]
    withheld: dict[str, int]  # the actions that a dry run or a trial withheld
    volume: list[Period]  # oldest first; a period without mail is left out
    histogram: list[ScoreBin]  # of spamicity
    top_senders: list[Sender]
    near_misses: list[Logged]  # nearest to the threshold first, on either side


def summarise(state_dir: Path, query: Query, period_seconds: int = HOUR) -> Summary:
    where = condition(query, *id_range(state_dir, query))
    tallies = _tallies(state_dir, where, period_seconds)
    return summary_of(tallies, _top_senders(state_dir, where), _near_misses(state_dir, where))


def summary_of(tallies: list[Tally], top_senders: list[Sender], near_misses: list[Logged]) -> Summary:
    verdicts, actions, withheld = Counter[str](), Counter[str](), Counter[str]()
    periods: dict[int, Counter[str]] = defaultdict(Counter)
    done: dict[int, Counter[str]] = defaultdict(Counter)
    bins = [Counter[str]() for _ in range(SCORE_BINS)]
    for start, score_bin, verdict, action, would, count in tallies:
        if action == "tempfail":  # the mail comes again, and its verdict counts then
            verdict, score_bin = "none", None
        verdicts[verdict] += count
        actions[action] += count
        periods[start][verdict] += count
        done[start][action] += count
        if would:
            withheld[would] += count
        if score_bin is not None:
            bins[score_bin][verdict] += count
    return Summary(
        total=verdicts.total(),
        verdicts=dict(verdicts.most_common()),
        actions=dict(actions.most_common()),
        withheld=dict(withheld.most_common()),
        volume=[Period(start, *_split(counts), dict(done[start])) for start, counts in sorted(periods.items())],
        histogram=[ScoreBin(i / SCORE_BINS, (i + 1) / SCORE_BINS, *_split(counts)) for i, counts in enumerate(bins)],
        top_senders=top_senders,
        near_misses=near_misses,
    )


def recipient_counts(state_dir: Path, query: Query) -> list[Row]:
    """Recipients, a verdict, an action, and how many entries have those. Deferred mail counts when it returns."""
    where = condition(query, *id_range(state_dir, query))
    counted = f"verdicts WHERE {where.sql} AND action != 'tempfail'"
    return fetch(
        state_dir, f"SELECT recipients, verdict, action, count(*) FROM {counted} GROUP BY 1, 2, 3", where.values
    )


def groups_of(counts: Iterable[Row], name_of: Callable[[str], str]) -> list[Group]:
    """The largest first. A mail counts once in the group of each of its recipients."""
    verdicts, actions = defaultdict[str, Counter[str]](Counter), defaultdict[str, Counter[str]](Counter)
    name_of = cache(name_of)
    for recipients, verdict, action, count in counts:
        for name in set(map(name_of, recipients.splitlines())):
            verdicts[name][verdict] += count
            actions[name][action] += count
    groups = [Group(name, *_split(verdicts[name]), dict(actions[name].most_common())) for name in verdicts]
    return sorted(groups, key=lambda group: (-group.total, group.name))


def _tallies(state_dir: Path, where: Condition, period: int) -> list[Tally]:
    """One pass gives every count. Periods begin on the local hour, also in a zone half an hour off."""
    statement = (
        "SELECT CAST(time AS INTEGER) - (CAST(time AS INTEGER) + ?) % ?,"
        f" max(0, min(CAST(spamicity * {SCORE_BINS} AS INTEGER), {SCORE_BINS - 1})), verdict, action, would, count(*)"
        f" FROM verdicts WHERE {where.sql} GROUP BY 1, 2, 3, 4, 5"
    )
    return fetch(state_dir, statement, (time.localtime().tm_gmtoff, period, *where.values))


def _split(counts: Counter[str]) -> tuple[int, int, int]:
    return counts.total(), counts["ham"], counts["spam"]


def _top_senders(state_dir: Path, where: Condition) -> list[Sender]:
    """Only the milter sees an envelope, so elsewhere an empty sender is not a bounce."""
    statement = (
        "SELECT lower(sender), count(*), sum(verdict = 'ham'), sum(verdict = 'spam') FROM verdicts"
        f" WHERE {where.sql} AND action != 'tempfail' AND (sender != '' OR origin = 'milter')"
        f" GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT {TOP}"
    )
    return [Sender(*row) for row in fetch(state_dir, statement, where.values)]


def _near_misses(state_dir: Path, where: Condition) -> list[Logged]:
    statement = (
        f"{SELECT_ENTRIES} WHERE {where.sql} AND log_odds - threshold IS NOT NULL"
        f" ORDER BY abs(log_odds - threshold), id DESC LIMIT {TOP}"
    )
    return [from_row(row) for row in fetch(state_dir, statement, where.values)]
