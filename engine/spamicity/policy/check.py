"""The one shape of the lists, the rules, the score and the traffic checks: a function from a case to a decision."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from spamicity.model.card import ModelCard
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.rulings import Ruling, Rulings
from spamicity.policy.thresholds import Thresholds
from spamicity.settings.policy import Policy, RecipientPolicy

SEVERITY = {"": 0, "accept": 0, "tag": 1, "quarantine": 2, "reject": 3}
WITHHOLDING = ("quarantine", "reject")


class Decision(NamedTuple):
    action: str  # accept, tag, quarantine or reject; from a traffic check also tempfail or discard
    rule: str = ""  # what decided, if not the score alone
    would: str = ""  # the action that a dry run withheld
    evidence: str = ""  # for withholding a mail by its score
    check: str = ""  # the traffic check that decided, for the metrics
    stated_verdict: str = ""  # where the action is not taken for what the mail says
    reply: str = ""  # to the sender, in place of policy.reject_text

    @property
    def reason(self) -> str:
        return "; ".join(filter(None, [self.rule, f"evidence: {self.evidence}"])) if self.evidence else self.rule

    @property
    def verdict(self) -> str:
        return self.stated_verdict or ("ham" if self.action == "accept" else "spam")

    @property
    def withholds(self) -> bool:
        """Or would, but for a dry run."""
        return (self.would or self.action) in WITHHOLDING

    def rehearsed(self) -> "Decision":
        """As a dry run has it."""
        if self.action in ("accept", "tag"):
            return self
        return self._replace(action="tag" if self.verdict == "spam" else "accept", would=self.action)


class Case(NamedTuple):
    """A scored mail under one set of settings."""

    score: Score
    envelope: Envelope
    limits: Thresholds
    policy: Policy
    narrower: Sequence[RecipientPolicy] = ()  # a recipient's own lists
    reported: float = 0.0  # what their own reports add to the score
    ruling: Ruling = Ruling()
    so_far: Decision = Decision("accept")  # for a traffic check: what the other checks came to, for all recipients
    card: ModelCard | None = None  # likewise, for a recipient's own thresholds
    rulings: Rulings = Rulings()  # likewise
    in_part: bool = False  # only its start and its end were scored


Check = Callable[[Case], Decision | None]  # None leaves the mail to the next check
