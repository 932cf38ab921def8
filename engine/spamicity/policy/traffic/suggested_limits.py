"""Suggests limits from what the site's logins have sent: twice their busiest ordinary hour and day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import NamedTuple

from spamicity.policy.traffic.logins import RECIPIENTS, SPAM

DAY = 86400
_ROOM = 2  # times the busiest ordinary period
_BURST = 10  # times the usual day's peak
_FEW_DAYS = 5  # of all logins together: too few to tell what is usual
_HABIT_DAYS, _HABIT_SPAN = 3, 7  # a thief is noticed before the days lie this far apart
_SPAM_RUN = 5


class Sent(NamedTuple):
    time: float
    recipients: int
    is_spam: bool | None  # None if it was not scored
    was_stopped: bool


class _Kind(NamedTuple):
    measure: str
    period: str
    seconds: int
    least: int  # that is suggested
    ordinary: int  # never a burst, however quiet the site


_KINDS = (
    _Kind(RECIPIENTS, "1h", 3600, 20, 100),
    _Kind(RECIPIENTS, "1d", DAY, 50, 300),
    _Kind(SPAM, "1h", 3600, 5, 10),
)


class Day(NamedTuple):
    """One login's."""

    login: str
    start: float  # its first mail
    recipients: int
    peaks: tuple[int, ...]  # of each kind, over the sliding periods that end on this day
    fault: str  # why it teaches nothing, if so


class Suggestion(NamedTuple):
    site: dict[str, list[str]]  # by setting; empty without history
    logins: dict[str, dict[str, list[str]]]  # for those that send far more, and do so regularly
    left_out: list[Day]


def suggest(history: dict[str, list[Sent]]) -> Suggestion:
    days = [day for login, mails in history.items() for day in _days(login, sorted(mails, key=lambda mail: mail.time))]
    left_out, sound = [day for day in days if day.fault], [day for day in days if not day.fault]
    bounds = [_bound(kind, [day.peaks[place] for day in sound]) for place, kind in enumerate(_KINDS)]
    ordinary, large = list[Day](), defaultdict[str, list[Day]](list)
    for day in sound:
        is_large = any(peak > bound for peak, bound in zip(day.peaks, bounds, strict=True))
        (large[day.login] if is_large else ordinary).append(day)
    kinds = {RECIPIENTS} | {SPAM for mails in history.values() if any(mail.is_spam is not None for mail in mails)}
    own = {}
    for login, its_days in sorted(large.items()):
        usual = median_low(day.recipients for day in its_days)
        habit = [day for day in its_days if day.recipients <= _ROOM * _ROOM * usual]
        if len(habit) >= _HABIT_DAYS and habit[-1].start - habit[0].start >= _HABIT_SPAN * DAY:
            own[login] = _limits(habit, kinds)
        else:
            habit = []
        left_out += [day._replace(fault="far more than is usual") for day in its_days if day not in habit]
    return Suggestion(_limits(ordinary, kinds) if days else {}, own, sorted(left_out, key=lambda day: -day.recipients))


def _days(login: str, mails: Sequence[Sent]) -> Iterable[Day]:
    """A period reaches back into the day before, unless that one is faulty."""
    by_day = defaultdict[int, list[Sent]](list)
    for mail in mails:
        by_day[int(mail.time // DAY)].append(mail)
    faults = {number: _fault(today) for number, today in by_day.items()}
    for number, today in by_day.items():
        before = [] if faults.get(number - 1) else by_day.get(number - 1, [])
        peaks = tuple(_peak([*before, *today], len(before), kind) for kind in _KINDS)
        yield Day(login, today[0].time, sum(mail.recipients for mail in today), peaks, faults[number])


def _fault(mails: Sequence[Sent]) -> str:
    if any(mail.was_stopped for mail in mails):
        return "it was blocked"
    spams = sum(bool(mail.is_spam) for mail in mails)
    return "most of it scored as spam" if spams >= _SPAM_RUN and 2 * spams > len(mails) else ""


def _peak(mails: Sequence[Sent], first: int, kind: _Kind) -> int:
    amounts = [mail.recipients if kind.measure == RECIPIENTS else int(bool(mail.is_spam)) for mail in mails]
    peak = total = oldest = 0
    for place, mail in enumerate(mails):
        total += amounts[place]
        while mails[oldest].time <= mail.time - kind.seconds:
            total -= amounts[oldest]
            oldest += 1
        if place >= first:
            peak = max(peak, total)
    return peak


def _bound(kind: _Kind, peaks: Sequence[int]) -> int:
    return max(kind.ordinary, _BURST * median_low(peaks) if len(peaks) >= _FEW_DAYS else 0)


def _limits(days: Sequence[Day], measures: set[str]) -> dict[str, list[str]]:
    limits = defaultdict[str, list[str]](list)
    for place, kind in enumerate(_KINDS):
        if kind.measure in measures:
            most = max(kind.least, _ROOM * max((day.peaks[place] for day in days), default=0))
            limits[kind.measure].append(f"{_rounded_up(most)}/{kind.period}")
    return dict(limits)


def _rounded_up(number: int) -> int:
    step = max(10 ** (len(str(number)) - 1) // 2, 1)
    return int(math.ceil(number / step) * step)
