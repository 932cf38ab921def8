"""The engine's whole answer about one message, headers included."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.model.card import STARTER, ModelCard
from spamicity.policy.decision import decide
from spamicity.policy.envelope import Envelope
from spamicity.policy.score import TAG_POINTS, points_of, spamicity_of
from spamicity.policy.thresholds import Thresholds
from spamicity.settings.schema import Policy

RESULT_HEADERS = ("X-Spamicity", "X-Spam-Flag", "X-Spam-Status", "X-Spam-Score", "X-Spam-Level")
_MAX_STARS = 50


class Judgement(NamedTuple):
    verdict: str  # ham or spam
    action: str  # accept, tag, quarantine or reject
    spamicity: float
    log_odds: float
    threshold: float  # for tagging, in log-odds
    points: float
    model: str
    rule: str  # what decided, if not the score alone
    would: str  # the action that a dry run withheld
    reject_text: str
    subject_prefix: str
    evidence: Sequence[str] = ()  # the strongest passages for the verdict

    def headers(self) -> list[tuple[str, str]]:
        """ASCII, and free of text from the mail."""
        spam = self.verdict == "spam"
        summary = f"{self.spamicity:.5f} threshold={spamicity_of(self.threshold):.5f} model={self.model}"
        # The status leaves the model out: Sieve rules look for "yes" anywhere in it, and a method is called bayes.
        status = f"{'Yes' if spam else 'No'}, score={self.points:.1f} required={TAG_POINTS}"
        return [
            ("X-Spamicity", f"{summary} untrained" if self.model == STARTER else summary),
            *([("X-Spam-Flag", "YES")] if spam else []),  # as SpamAssassin does: some rules only test that it exists
            ("X-Spam-Status", status),
            ("X-Spam-Score", f"{self.points:.1f}"),
            ("X-Spam-Level", "*" * min(int(self.points), _MAX_STARS)),
        ]

    def as_check(self, source: str) -> dict[str, object]:
        """The object that `check --json` prints."""
        return {
            "source": source,
            "verdict": self.verdict,
            "action": self.action,
            "spamicity": self.spamicity,
            "log_odds": self.log_odds,
            "model": self.model,
        }


def judge(log_odds: float, envelope: Envelope, card: ModelCard, limits: Thresholds, policy: Policy) -> Judgement:
    decision = decide(log_odds, envelope, limits, policy)
    spam = decision.verdict == "spam"
    return Judgement(
        verdict=decision.verdict,
        action=decision.action,
        spamicity=spamicity_of(log_odds),
        log_odds=log_odds,
        threshold=limits.tag,
        points=points_of(log_odds, limits.tag, spam),
        model=card.name,
        rule=decision.rule,
        would=decision.would,
        reject_text=policy.reject_text if decision.action == "reject" else "",
        subject_prefix=(policy.subject_prefix or "") if spam else "",
    )
