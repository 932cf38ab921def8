"""A model as this site's settings make it judge: with the site's points and rules, against the thresholds in force."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple
from zlib import crc32

from spamicity.model.card import ModelCard
from spamicity.policy.envelope import Envelope
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.rule_book import book_of, watch_of
from spamicity.policy.rulings import rulings_on
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.session import session_points
from spamicity.policy.thresholds import thresholds
from spamicity.readers import Unreadable, read_alone
from spamicity.settings.schema import Policy, Settings
from spamicity.signals.facts import MARK, facts_in, with_marks
from spamicity.store.models import ModelStore, number_of

if TYPE_CHECKING:
    from spamicity.model.model import Model
    from spamicity.model.rules import SiteRules
    from spamicity.model.scorer import Scorer


class Bounds(NamedTuple):
    """In log-odds."""

    ham_below: float  # the lowest threshold of the site or of any recipient
    spam_from: float  # the highest for tagging


def bounds_of(card: ModelCard, policy: Policy) -> Bounds:
    sections = {(), *(sections_for(policy, [name]) for name in policy.recipients)}
    limits = [thresholds(card, own_settings(policy, each).policy, policy) for each in sections]
    tags = [each.tag for each in limits if each.tag < GTUBE_LOG_ODDS] or [card.at_risk(policy.tag_risk).log_odds]
    return Bounds(min(*tags, *(limit for each in limits for limit in each if limit is not None)), max(tags))


def basis_of(card: ModelCard, policy: Policy) -> str:
    """Changes with any setting that a model's corrections depend on."""
    conditional = [rule for rule in policy.rules.values() if rule.points and not rule.is_plain]
    given = (bounds_of(card, policy), policy.site_rules, *([policy.rules] if conditional else []))
    return f"{crc32(repr(given).encode()):08x}"


def active_number(settings: Settings) -> int:
    return number_of(ModelStore(settings.state_dir).history()[-1])


class SiteJudge:
    def __init__(self, model: "Model", policy: Policy) -> None:
        self.model, self._policy = model, policy
        self.bounds = bounds_of(model.card, policy)
        self.tag = min(thresholds(model.card, policy).tag, self.bounds.spam_from)
        self.ham_lost = model.card.at_risk(policy.tag_risk).ham_lost  # of held-out mail

    @classmethod
    def of_active_model(cls, settings: Settings) -> "SiteJudge":
        return cls(ModelStore(settings.state_dir).active(), settings.policy)

    def log_odds(self, scan_texts: Sequence[bytes]) -> list[float]:
        """Conditions on the envelope do not hold, and patterns match only in a text that is `marked`."""
        scores = self._scorer.scores(scan_texts) if scan_texts else []
        authors = (Envelope(authors=[facts_in(text).sender.address]) for text in scan_texts)
        return [
            score.log_odds + (rulings_on(score, envelope, self._policy).for_all.found.total if score.shown else 0.0)
            for score, envelope in zip(scores, authors, strict=True)
        ]

    def marked(self, scan_text: bytes, message: Callable[[], bytes]) -> bytes:
        """With what the rules' patterns find in that message, which is asked for only if they give points."""
        if not any(rule.points for rule in book_of(self._policy).rules):
            return scan_text
        from spamicity.policy.scanning import scan

        try:
            found = read_alone(partial(scan, watch_of(self._policy)), message())
        except Unreadable:
            return scan_text
        return with_marks(scan_text, [name for name in facts_in(found.text).signals if name.startswith(MARK)])

    def tags(self, scan_texts: Sequence[bytes]) -> list[bool]:
        return [score >= self.tag for score in self.log_odds(scan_texts)]

    def misjudges(self, scan_texts: Sequence[bytes], spam: bool) -> list[bool]:
        """For any recipient."""
        ham_below, spam_from = self.bounds
        return [score < spam_from if spam else score >= ham_below for score in self.log_odds(scan_texts)]

    def added(self, scan_text: bytes) -> tuple[float, float]:
        """The least and the most that the site adds to the model's score: its copies may come by other sessions."""
        by_session = sum(session_points(facts_in(scan_text).signals, self.model.card, self._policy).values())
        by_rules = 0.0
        if self._policy.rules or self._policy.signals:
            by_rules = self.log_odds([scan_text])[0] - self._plain_scorer.log_odds([scan_text])[0]
        return by_rules + min(by_session, 0), by_rules + max(by_session, 0)

    @cached_property
    def _scorer(self) -> "Scorer":
        return self._scorer_with(self._policy.site_rules)

    @cached_property
    def _plain_scorer(self) -> "Scorer":
        return self._scorer_with(Policy().site_rules)

    def _scorer_with(self, rules: "SiteRules") -> "Scorer":
        from spamicity.match.matchers import open_matcher
        from spamicity.model.site_scorer import scorer_for

        return scorer_for(self.model, rules, lambda patterns: open_matcher("pfac", patterns, "none"))
