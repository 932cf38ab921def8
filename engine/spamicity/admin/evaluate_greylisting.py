"""For `evaluate`: how much of the labelled mail scores where a stranger's would wait."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from spamicity.model.card import ModelCard
from spamicity.policy.score import spamicity_of
from spamicity.policy.thresholds import greylist_threshold, thresholds
from spamicity.settings.policy import Policy


class Waiting(NamedTuple):
    threshold: float  # in log-odds
    in_use: bool  # else the threshold is that of `auto`
    ham: int
    spam: int

    def as_text(self, ham: int, missed: int) -> str:
        """Of that much ham, and of that much spam that is not tagged."""
        title = "Greylisting" if self.in_use else "`greylist_above: auto` (not in use)"
        return (
            f"\n{title} from spamicity {spamicity_of(self.threshold):.5f}, if every sender were a stranger:\n"
            f"  {self.ham:,} of {ham:,} ham would wait ({self.ham / ham:.2%}), "
            f"and {self.spam:,} of the {missed:,} spam that passed"
        )


def waiting_among(ham: Sequence[float], spam: Sequence[float], card: ModelCard, policy: Policy) -> Waiting | None:
    in_use, tag = policy.greylist_above != "never", thresholds(card, policy).tag
    limit = greylist_threshold(card, policy if in_use else replace(policy, greylist_above="auto"), policy)
    if limit is None:
        return None
    return Waiting(limit, in_use, *(sum(limit <= score < tag for score in scores) for scores in (ham, spam)))
