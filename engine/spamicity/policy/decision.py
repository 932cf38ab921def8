"""Decides what happens to a scored mail under one set of settings. A pure function of its arguments."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.model.score import Score
from spamicity.policy.doubt import BestCase
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.policy.rulings import Ruled, Ruling
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import Thresholds
from spamicity.policy.withholding import evidence_for, why_spared
from spamicity.settings.policy import Policy, RecipientPolicy
from spamicity.signals.session import DMARC_REJECT, VOUCHING

SEVERITY = {"": 0, "accept": 0, "tag": 1, "quarantine": 2, "reject": 3}

_WITHHOLDING = ("quarantine", "reject")
_UNRULED = Ruled()


class Decision(NamedTuple):
    action: str  # accept, tag, quarantine or reject
    rule: str = ""  # what decided, if not the score alone
    would: str = ""  # the action that a dry run withheld
    evidence: str = ""  # for withholding a mail by its score

    @property
    def reason(self) -> str:
        return "; ".join(filter(None, [self.rule, f"evidence: {self.evidence}"])) if self.evidence else self.rule

    @property
    def verdict(self) -> str:
        return "ham" if self.action == "accept" else "spam"

    @property
    def withholds(self) -> bool:
        """Or would, but for a dry run."""
        return (self.would or self.action) in _WITHHOLDING

    def rehearsed(self) -> "Decision":
        """As a dry run has it."""
        return self._replace(action="tag", would=self.action) if self.action in _WITHHOLDING else self


def decide(
    score: Score,
    envelope: Envelope,
    limits: Thresholds,
    policy: Policy,
    narrower: Sequence[RecipientPolicy] = (),
    reported: float = 0.0,
    best: BestCase | None = None,
    ruled: Ruled = _UNRULED,
) -> Decision:
    """`narrower` holds a recipient's lists, and `reported` is what their own reports add to the score.

    After a fault, a mail is withheld only as far as it would be in the `best` case.
    """
    decision = _as_found(score, envelope, limits, policy, narrower, reported, ruled.found)
    if best and decision.withholds:
        at_best = _as_found(best.score, best.envelope, limits, policy, narrower, reported, ruled.at_best)
        reason = f"{best.fault}; might have been spared" + (f": {at_best.rule}" if at_best.rule else "")
        if not at_best.withholds:
            is_spam = ruled.found.action or score.log_odds + ruled.found.total + reported >= limits.tag
            decision = Decision("tag" if is_spam else "accept", reason)
        elif at_best.action == "quarantine" and decision.action == "reject":
            decision = Decision("quarantine", reason, evidence=at_best.evidence)
    return carried_out(decision, envelope, limits, policy)


def carried_out(decision: Decision, envelope: Envelope, limits: Thresholds, policy: Policy) -> Decision:
    """A relay is never refused. Its mail is held only at a site that holds mail anyway, and so looks at the queue."""
    if decision.action in _WITHHOLDING and policy.added.is_lost():  # an entry there might have allowed this mail
        return Decision("tag", "; ".join(filter(None, [decision.rule, "the added lists are unreadable"])))
    if envelope.relayed and decision.action == "reject":
        action = "tag" if limits.quarantine is None else "quarantine"
        rule = f"{decision.rule}, from a relay" if decision.rule else "from a relay"
        decision = decision._replace(action=action, rule=rule)
    return decision.rehearsed() if policy.dry_run else decision


def _as_found(
    score: Score,
    envelope: Envelope,
    limits: Thresholds,
    policy: Policy,
    narrower: Sequence[RecipientPolicy],
    reported: float,
    ruling: Ruling,
) -> Decision:
    """A rule's action makes the outcome no milder than it would be without, unless it allows the mail."""
    if rule := sender_rule(policy, envelope, narrower):
        return Decision("accept" if rule.allows else "reject", rule.description)
    if ruling.action == "allow":
        return Decision("accept", ruling.rule)
    if policy.honour_dmarc and DMARC_REJECT in envelope.signals and VOUCHING.isdisjoint(envelope.signals):
        return Decision("reject", "dmarc reject")
    decision = _by_score(ruling.added_to(score), envelope, limits, policy, reported)
    if ruling.action and SEVERITY[ruling.action] >= SEVERITY[decision.action]:
        return Decision(ruling.action, ruling.rule)
    return decision


def _by_score(score: Score, envelope: Envelope, limits: Thresholds, policy: Policy, reported: float) -> Decision:
    reason = "gtube" if score.log_odds == GTUBE_LOG_ODDS else ""
    log_odds = score.log_odds + min(reported, 0)  # a report of spam only ever tags
    for action, limit, setting in (
        ("reject", limits.reject, policy.reject_above),
        ("quarantine", limits.quarantine, policy.quarantine_above),
    ):
        if limit is not None and log_odds >= limit:
            if reason == "gtube":
                return Decision(action, reason)
            if not (spared := why_spared(score, envelope, log_odds - limit, setting == "auto")):
                return Decision(action, reason, evidence=", ".join(evidence_for(score, envelope)))
            reason = spared
    return Decision("tag" if score.log_odds + reported >= limits.tag else "accept", reason)
