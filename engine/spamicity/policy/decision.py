"""Decides what happens to a scored mail under one set of settings. A pure function of its arguments."""

from collections.abc import Sequence

from spamicity.model.score import Score
from spamicity.policy.check import SEVERITY, WITHHOLDING, Case, Check, Decision
from spamicity.policy.doubt import BestCase
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.policy.rulings import Ruled
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import Thresholds
from spamicity.policy.withholding import evidence_for, why_spared
from spamicity.settings.policy import Policy, RecipientPolicy
from spamicity.signals.session import DMARC_REJECT, VOUCHING

_UNRULED = Ruled()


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
    decision = _as_found(Case(score, envelope, limits, policy, narrower, reported, ruled.found))
    if best and decision.withholds:
        at_best = _as_found(Case(best.score, best.envelope, limits, policy, narrower, reported, ruled.at_best))
        reason = f"{best.fault}; might have been spared" + (f": {at_best.rule}" if at_best.rule else "")
        if not at_best.withholds:
            is_spam = ruled.found.action or score.log_odds + ruled.found.total + reported >= limits.tag
            decision = Decision("tag" if is_spam else "accept", reason)
        elif at_best.action == "quarantine" and decision.action == "reject":
            decision = Decision("quarantine", reason, evidence=at_best.evidence)
    return carried_out(decision, envelope, limits, policy)


def carried_out(decision: Decision, envelope: Envelope, limits: Thresholds, policy: Policy) -> Decision:
    """A relay is never refused. Its mail is held only at a site that holds mail anyway, and so looks at the queue."""
    if decision.action in WITHHOLDING and policy.added.is_lost():  # an entry there might have allowed this mail
        return Decision("tag", "; ".join(filter(None, [decision.rule, "the added lists are unreadable"])))
    if envelope.relayed and decision.action == "reject":
        action = "tag" if limits.quarantine is None else "quarantine"
        rule = f"{decision.rule}, from a relay" if decision.rule else "from a relay"
        decision = decision._replace(action=action, rule=rule)
    return decision.rehearsed() if policy.dry_run else decision


def _as_found(case: Case) -> Decision:
    for check in _BEFORE_THE_SCORE:
        if decision := check(case):
            return decision
    return _by_score_and_rules(case)


def _by_lists(case: Case) -> Decision | None:
    rule = sender_rule(case.policy, case.envelope, case.narrower)
    return rule and Decision("accept" if rule.allows else "reject", rule.description)


def _by_allowing_rule(case: Case) -> Decision | None:
    return Decision("accept", case.ruling.rule) if case.ruling.action == "allow" else None


def _by_dmarc(case: Case) -> Decision | None:
    signals = case.envelope.signals
    if case.policy.honour_dmarc and DMARC_REJECT in signals and VOUCHING.isdisjoint(signals):
        return Decision("reject", "dmarc reject")
    return None


_BEFORE_THE_SCORE: tuple[Check, ...] = (_by_lists, _by_allowing_rule, _by_dmarc)


def _by_score_and_rules(case: Case) -> Decision:
    """A rule's action makes the outcome no milder than it would be without."""
    ruling = case.ruling
    decision = _by_score(ruling.added_to(case.score), case.envelope, case.limits, case.policy, case.reported)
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
