"""Decides for each recipient, and then for the mail: SMTP has one answer for it, and one set of headers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from spamicity.model.card import ModelCard
from spamicity.model.score import Score
from spamicity.policy.check import SEVERITY, Decision
from spamicity.policy.decision import carried_out, decide
from spamicity.policy.doubt import BestCase, best_case
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import is_postmaster, recipient_rule, refusal_of
from spamicity.policy.rulings import Personal, Ruled, Rulings
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import Thresholds, thresholds
from spamicity.settings.policy import Policy, RecipientPolicy

Value = TypeVar("Value")


class Outcome(NamedTuple):
    decision: Decision
    threshold: float  # for tagging
    reject_text: str
    subject_prefix: str | None
    reported: float = 0.0  # what the own reports of every recipient add to the score


class Own(NamedTuple):
    """The settings in force for a recipient."""

    policy: Policy
    narrower: Sequence[RecipientPolicy]  # the sections of policy.recipients that made them, the narrowest first


def sections_for(policy: Policy, route: Sequence[str]) -> tuple[str, ...]:
    """The names in policy.recipients that apply: the address, its user, their domain, and the address's domain."""
    names = [*route, *(f"@{name.rpartition('@')[2]}" for name in reversed(route) if "@" in name)]
    return tuple(dict.fromkeys(name for name in names if policy.has_section(name)))


def own_settings(policy: Policy, sections: Sequence[str]) -> Own:
    narrower = [policy.section(name) for name in sections]
    changes = {name: value for section in reversed(narrower) for name, value in section.changes.items()}
    return Own(replace(policy, **changes) if changes else policy, narrower)


def outcome_for(
    score: Score,
    envelope: Envelope,
    card: ModelCard,
    limits: Thresholds,
    policy: Policy,
    personal: Personal | None,
    rulings: Rulings,
) -> Outcome:
    recipients, reported, has_sections = envelope.recipients, 0.0, policy.has_sections
    best = best_case(score, envelope, card, policy) or (
        BestCase(rulings.fault, score, envelope) if rulings.fault else None
    )
    is_for_one = not recipients or (len(recipients) == 1 and not has_sections)
    if personal and max(score.log_odds, limits.tag) < GTUBE_LOG_ODDS and is_for_one:
        # The usual mail needs deciding only once.
        log_odds = score.log_odds + rulings.for_all.found.total
        user = policy.user_of(recipients[0]) if recipients else ""
        reported, personal = personal(user, log_odds, limits.tag), None
    decision = decide(score, envelope, limits, policy, (), reported, best, rulings.for_all)
    site = Outcome(decision, limits.tag, policy.reject_text, policy.subject_prefix, reported)
    if not recipients:
        return site
    if policy.deny.recipients and all(refusal_of(policy, recipient) for recipient in recipients):
        refusal = Decision("reject", refusal_of(policy, recipients[0]) or "")
        return site._replace(decision=carried_out(refusal, envelope, limits, policy))
    if has_sections or personal or rulings.own:
        outcomes = _each(score, envelope, card, limits, policy, personal, site, best, rulings)
    elif site.decision.action == "accept" or not (policy.allow.recipients or site.decision.withholds):
        return site
    else:
        outcomes = [site] * len(recipients)
    distinct = dict.fromkeys(_exempted(*pair, policy) for pair in zip(outcomes, recipients, strict=True))
    return _for_all(list(distinct), site)


def _each(
    score: Score,
    envelope: Envelope,
    card: ModelCard,
    limits: Thresholds,
    policy: Policy,
    personal: Personal | None,
    site: Outcome,
    best: BestCase | None,
    rulings: Rulings,
) -> list[Outcome]:
    """Recipients with the same settings, rules and reports are decided once."""
    settings: dict[tuple[str, ...], tuple[Own, Thresholds]] = {(): (Own(policy, ()), limits)}
    reports: dict[tuple[str, float, float], float] = {}
    decided: dict[tuple[tuple[str, ...], float, Ruled], Outcome] = {((), 0.0, rulings.for_all): site}
    outcomes = []
    for recipient in envelope.recipients:
        route = policy.route_of(recipient)
        sections = sections_for(policy, route) if policy.has_sections else ()
        if sections not in settings:
            own = own_settings(policy, sections)
            settings[sections] = own, thresholds(card, own.policy, policy)
        own, limits = settings[sections]
        tag, reported = limits.tag, 0.0
        ruled = rulings.own.get(recipient, rulings.for_all)
        if personal and max(score.log_odds, tag) < GTUBE_LOG_ODDS:
            if (asked := (route[-1], score.log_odds + ruled.found.total, tag)) not in reports:
                reports[asked] = personal(*asked)
            reported = reports[asked]
        if (sections, reported, ruled) not in decided:
            decision = decide(score, envelope, limits, own.policy, own.narrower, reported, best, ruled)
            if decision != site.decision and not (reported and not decision.rule):
                whose = f"for {sections[0]}" if sections else ""
                decision = decision._replace(rule=f"{decision.rule or 'settings'} {whose}".rstrip())
            decided[sections, reported, ruled] = Outcome(
                decision, tag, own.policy.reject_text, own.policy.subject_prefix, reported
            )
        outcomes.append(decided[sections, reported, ruled])
    return outcomes


def _exempted(outcome: Outcome, recipient: str, policy: Policy) -> Outcome:
    decision = outcome.decision
    if decision.action == "accept":
        return outcome
    if (rule := recipient_rule(policy, recipient)) and rule.allows:
        return outcome._replace(decision=Decision("accept", rule.description))
    if decision.withholds and is_postmaster(recipient):
        return outcome._replace(decision=Decision("tag", "postmaster"))
    return outcome


def _for_all(outcomes: Sequence[Outcome], site: Outcome) -> Outcome:
    """Mail that any recipient must get is delivered to all. Where their verdicts differ, it has the site's."""
    if len(outcomes) == 1:
        return outcomes[0]
    decisions = [outcome.decision for outcome in outcomes]
    decision = min(decisions, key=lambda each: (SEVERITY[each.action], SEVERITY[each.would]))
    if len({each.verdict for each in decisions}) > 1 and site.decision.verdict == "spam":
        decision = Decision("tag", decision.rule or "own report") if site.decision.withholds else site.decision
    reports = [outcome.reported for outcome in outcomes]
    return Outcome(
        decision,
        _shared({outcome.threshold for outcome in outcomes}, site.threshold),
        _shared({outcome.reject_text for outcome in outcomes}, site.reject_text),
        _shared({outcome.subject_prefix for outcome in outcomes}, site.subject_prefix),
        max(min(reports), 0) + min(max(reports), 0),  # the one nearest to 0, if all point the same way
    )


def _shared(values: set[Value], of_site: Value) -> Value:
    return values.pop() if len(values) == 1 else of_site
