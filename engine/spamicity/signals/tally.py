"""Lays out a mail's points as lines that add up, for the log, the page and spamd."""

from collections.abc import Mapping
from typing import NamedTuple

from spamicity.signals.catalogue import meaning_of

CONTENT = "content"


class Line(NamedTuple):
    name: str
    points: float  # to one decimal, as in X-Spam-Score
    meaning: str


def tally(points: float, signals: Mapping[str, float], rule: str = "") -> list[Line]:
    """All that the signals leave of the points, and then each signal, the strongest first."""
    ranked = sorted(signals.items(), key=lambda signal: -abs(signal[1]))
    lines = [Line(name, round(added, 1) + 0.0, meaning_of(name)) for name, added in ranked]
    rest = round(points - sum(line.points for line in lines), 1) + 0.0  # which turns -0.0 into 0.0
    meaning = "the words, the header fields and the rule" if rule else "the words and the header fields"
    if rule == "gtube":
        meaning = "the GTUBE test string, which always makes a mail spam"
    return [Line(CONTENT, rest, meaning), *lines]
