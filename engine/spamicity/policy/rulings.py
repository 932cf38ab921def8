"""What a site's rules with conditions or an action come to for one mail."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from spamicity.model.score import Score
from spamicity.policy.conditions import MAYBE, YES, Case
from spamicity.policy.envelope import Envelope
from spamicity.policy.rule_book import FiledRule, book_of
from spamicity.policy.score import GTUBE_LOG_ODDS, final_score
from spamicity.settings.policy import Policy

Personal = Callable[[str, float, float], float]  # from a user, the log-odds and their tag threshold to what is added

_NOT_ALL_TRIED = "not every pattern of the rules could be tried"
READ_IN_PART = "only its start and its end were read"
_PRECEDENCE = ("allow", "reject", "quarantine", "tag")


class Ruling(NamedTuple):
    points: tuple[tuple[str, float], ...] = ()  # of every rule that the mail meets
    action: str = ""
    rule: str = ""  # the one that asks for that action

    def added_to(self, score: Score) -> Score:
        return with_points(score, dict(self.points)) if self.points else score

    @property
    def total(self) -> float:
        return sum(points for _, points in self.points)


class Ruled(NamedTuple):
    found: Ruling = Ruling()
    at_best: Ruling = Ruling()  # had there been no fault


class Rulings(NamedTuple):
    for_all: Ruled = Ruled()  # by the rules that the mail meets for every recipient
    own: Mapping[str, Ruled] = {}  # by recipient, if they differ
    fault: str = ""  # that kept patterns from being tried


_NONE = Rulings()
_Met = tuple[list[FiledRule], list[FiledRule]]  # as found, and at best


def with_points(score: Score, signals: Mapping[str, float]) -> Score:
    return final_score(score.plus(signals), gtube=score.log_odds == GTUBE_LOG_ODDS)


def rulings_on(
    score: Score, envelope: Envelope, policy: Policy, personal: Personal | None = None, in_part: bool = False
) -> Rulings:
    if not policy.rules or not (book := book_of(policy)).rules:
        return _NONE
    signals = frozenset([*score.shown, *score.signals, *envelope.signals])
    is_searched = book.lookout.name in signals and not in_part
    case = Case(policy, envelope, "", signals, is_read=bool(score.shown), is_searched=is_searched)
    fault = "" if is_searched else READ_IN_PART if in_part else _NOT_ALL_TRIED
    if not (envelope.recipients and (book.asks_of_recipients or book.asks_of_reports)):
        alike = _met(case)
        return Rulings(_ruled(alike), {}, fault) if fault or any(alike) else _NONE
    met = {}
    for recipient in dict.fromkeys(envelope.recipients):
        reported = _reported(personal, policy.user_of(recipient)) if personal and book.asks_of_reports else []
        met[recipient] = _met(replace(case, recipient=recipient, signals=signals.union(reported), results={}))
    own = {recipient: _ruled(each) for recipient, each in met.items()}
    found, at_best = zip(*met.values(), strict=True)
    return Rulings(_ruled((_common(found), _common(at_best))), own if len(set(own.values())) > 1 else {}, fault)


def _met(case: Case) -> _Met:
    """A rule that may or may not hold does not count, except at best, and if it would help the mail."""
    book, envelope = book_of(case.policy), case.envelope
    results = [(rule, rule.test.on(case)) for rule in book.candidates(case)]
    found = [rule for rule, result in results if result == YES]
    if envelope.doubt:
        case = replace(case, in_doubt=frozenset(envelope.doubt.signals) ^ frozenset(envelope.signals), results={})
        results = [(rule, rule.test.on(case)) for rule in book.candidates(case)]
    return found, [rule for rule, result in results if result == YES or (result == MAYBE and rule.helps)]


def _ruled(met: _Met) -> Ruled:
    return Ruled(_ruling(met[0]), _ruling(met[1]))


def _ruling(rules: Sequence[FiledRule]) -> Ruling:
    points = tuple([(rule.name, rule.points) for rule in rules])
    if acting := [rule for rule in rules if rule.action]:
        first = min(acting, key=lambda rule: _PRECEDENCE.index(rule.action))
        return Ruling(points, first.action, first.name)
    return Ruling(points)


def _common(several: Sequence[list[FiledRule]]) -> list[FiledRule]:
    names = set.intersection(*({rule.name for rule in rules} for rules in several))
    return [rule for rule in several[0] if rule.name in names]


def _reported(personal: Personal, user: str) -> Iterable[str]:
    """For a mail at the threshold, since a report adds nothing to one that is well on its side."""
    added = personal(user, 0.0, 0.0)
    return ["user-junked" if added > 0 else "user-rescued"] if added else []
