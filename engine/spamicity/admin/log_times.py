"""Reads the times that `spamicity log --since` and `--until` take."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from spamicity.errors import SpamicityError

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_AMOUNT = r"(\d+(?:\.\d+)?) ?(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?)"
_DAYS_BACK = {"today": 0, "yesterday": 1}


def parse_time(text: str, now: float, *, end_of_day: bool = False) -> float:
    """Seconds since 1970. A time without a zone is local. A bare day means its start, or with `end_of_day` its end."""
    words = " ".join(text.lower().split())
    if words == "now":
        return now
    if re.fullmatch(rf"(?:{_AMOUNT} ?)+(?:ago)?", words):
        return now - sum(float(amount) * _UNITS[unit[0]] for amount, unit in re.findall(_AMOUNT, words))
    today = date.fromtimestamp(now)
    try:
        if day := _day(words, today):
            return datetime.combine(day + timedelta(days=1 if end_of_day else 0), time()).timestamp()
        return _moment(words, today).timestamp()
    except (ValueError, OverflowError):
        raise SpamicityError(
            f"cannot read the time '{text}'; write it like 2h, 7d, yesterday, 14:30, 2026-03-01 or '2026-03-01 14:30'"
        ) from None


def _day(words: str, today: date) -> date | None:
    if words in _DAYS_BACK:
        return today - timedelta(days=_DAYS_BACK[words])
    with suppress(ValueError):
        return date.fromisoformat(words)
    return None


def _moment(words: str, today: date) -> datetime:
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", words):
        hour, rest = words.split(":", 1)
        return datetime.combine(today, time.fromisoformat(f"{hour:0>2}:{rest}"))
    return datetime.fromisoformat(words.upper())
