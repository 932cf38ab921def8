"""Decides what happens to a scored mail. A pure function of the score, the envelope and the settings."""

from typing import NamedTuple

from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import is_postmaster, recipient_rule, refusal_of, sender_rule
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import Thresholds
from spamicity.settings.schema import Policy

_WITHHOLDING = ("quarantine", "reject")


class Decision(NamedTuple):
    action: str  # accept, tag, quarantine or reject
    rule: str = ""  # what decided, if not the score alone
    would: str = ""  # the action that a dry run withheld

    @property
    def verdict(self) -> str:
        return "ham" if self.action == "accept" else "spam"


def decide(log_odds: float, envelope: Envelope, limits: Thresholds, policy: Policy) -> Decision:
    decision = _for_sender(log_odds, envelope, limits, policy)
    if envelope.recipients:
        decision = _for_recipients(decision, envelope, policy)
    if policy.dry_run and decision.action in _WITHHOLDING:
        return Decision("tag", decision.rule, would=decision.action)
    return decision


def _for_sender(log_odds: float, envelope: Envelope, limits: Thresholds, policy: Policy) -> Decision:
    if rule := sender_rule(policy, envelope.client, envelope.sender):
        return Decision("accept" if rule.allows else "reject", rule.description)
    for action, limit in (("reject", limits.reject), ("quarantine", limits.quarantine), ("tag", limits.tag)):
        if limit is not None and log_odds >= limit:
            return Decision(action, "gtube" if log_odds == GTUBE_LOG_ODDS else "")
    return Decision("accept")


def _for_recipients(decision: Decision, envelope: Envelope, policy: Policy) -> Decision:
    """SMTP has one answer for a message, so mail that any recipient must get is delivered to all."""
    refusals = [refusal_of(policy, recipient) for recipient in envelope.recipients]
    if all(refusals):
        return Decision("reject", refusals[0] or "")
    if decision.action == "accept":
        return decision
    rules = [recipient_rule(policy, recipient) for recipient in envelope.recipients]
    allowing = [rule.description for rule in rules if rule and rule.allows]
    if len(allowing) == len(rules):
        return Decision("accept", allowing[0])
    if decision.action in _WITHHOLDING and allowing:
        return Decision("tag", allowing[0])
    if decision.action in _WITHHOLDING and any(map(is_postmaster, envelope.recipients)):
        return Decision("tag", "postmaster")
    return decision
