"""What a model says about one mail. Free of NumPy, so that any process can hold one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Score(NamedTuple):
    log_odds: float
    signals: Mapping[str, float] = {}  # those that fired, with what each added
    unfamiliar: str = ""  # a kind of this mail of which training saw next to no ham
    for_spam: Sequence[bytes] = ()  # short passages of scan text, strongest first
    for_ham: Sequence[bytes] = ()
    resembles_spam: bool | None = None  # enough to withhold it; None if the model has no mail to compare it with
    is_bounce: bool = False  # by how it is written
    knows_list: bool | None = False  # its mailing list has sent good mail; None if the model has no record of lists
    shown: Sequence[str] = ()  # for rules with conditions: the marks, and every signal that the scorer saw

    def plus(self, signals: Mapping[str, float]) -> "Score":
        return tuple.__new__(Score, (self.log_odds + sum(signals.values()), {**self.signals, **signals}, *self[2:]))


def strongest_first(signals: Mapping[str, float]) -> list[str]:
    return sorted(signals, key=lambda name: -abs(signals[name]))
