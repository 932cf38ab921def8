"""The engine's whole answer about one message, headers included."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from spamicity.model.card import STARTER, ModelCard
from spamicity.model.passages import readable
from spamicity.model.score import Score, strongest_first
from spamicity.policy.check import Case, Check, Decision
from spamicity.policy.envelope import Envelope
from spamicity.policy.observing import is_observed
from spamicity.policy.recipients import Outcome, outcome_for
from spamicity.policy.rulings import READ_IN_PART, Personal, rulings_on, with_points
from spamicity.policy.score import GTUBE_LOG_ODDS, TAG_POINTS, points_of, spamicity_of
from spamicity.policy.session import session_points, with_list_excused
from spamicity.policy.thresholds import Thresholds, scale_of
from spamicity.policy.traffic.running import after_traffic_checks
from spamicity.policy.traffic.traps import CHECK as TRAPS
from spamicity.settings.schema import Policy
from spamicity.signals.catalogue import TRAPPED

RESULT_HEADERS = ("X-Spamicity", "X-Spam-Flag", "X-Spam-Status", "X-Spam-Score", "X-Spam-Level")
_ANSWERED = ("reject", "tempfail")
_MAX_STARS = 50
_MAX_TESTS = 20  # keeps the header under the 998 characters of a line
_TRAPS_MARGIN = 0.1  # log-odds over the tag threshold: no more, since some clients refuse mail by its points
_BEYOND_NUDGES = 10.0  # log-odds: only a report of this very kind of mail takes away as much


class Judgement(NamedTuple):
    verdict: str  # ham or spam
    action: str  # as in Decision
    spamicity: float
    log_odds: float
    threshold: float  # for tagging, in log-odds
    points: float
    model: str
    rule: str  # what decided, if not the score alone; and the evidence for withholding the mail
    would: str  # the action that a dry run or a trial withheld
    reject_text: str
    subject_prefix: str
    evidence: Sequence[str] = ()  # the strongest passages for the verdict
    signals: Mapping[str, float] = {}  # as in Score
    unfamiliar: str = ""
    site_threshold: float | None = None  # where `threshold` is the recipients' own
    resembles_spam: bool | None = None  # as in Score
    is_bounce: bool = False
    observed: bool = False  # the action is accept, and `would` has any other
    required: float = TAG_POINTS  # the site's tag threshold, on the scale of `points`
    check: str = ""  # the traffic check that decided

    def score(self) -> Score:
        """For judging the mail again under other settings."""
        score = Score(self.log_odds, self.signals, self.unfamiliar, (), (), self.resembles_spam, self.is_bounce)
        if TRAPPED in self.signals:
            return score._replace(log_odds=self.log_odds - self.signals[TRAPPED]).plus({TRAPPED: 0.0})
        return score

    def remarking(self, remark: str) -> "Judgement":
        """With more in its `rule`, unless that is GTUBE's."""
        return self if self.rule == "gtube" else self._replace(rule="; ".join(filter(None, [self.rule, remark])))

    def only_observed(self) -> "Judgement":
        would = self.would or ("" if self.action == "accept" else self.action)
        return self._replace(action="accept", would=would, reject_text="", subject_prefix="", observed=True)

    def headers(self) -> list[tuple[str, str]]:
        """ASCII, and free of text from the mail. They give the site's threshold: a recipient's could reveal a Bcc."""
        threshold = self.threshold if self.site_threshold is None else self.site_threshold
        spam = self.verdict == "spam"
        summary = f"{self.spamicity:.5f} threshold={spamicity_of(threshold):.5f} model={self.model}"
        if self.observed:
            summary += " observed"  # tells Dovecot's script that an X-Spam-Flag is another filter's
        own = ("X-Spamicity", f"{summary} untrained" if self.model == STARTER else summary)
        if self.observed:
            return [own]
        # The status leaves the model out: Sieve rules look for "yes" anywhere in it, and a method is called bayes.
        status = f"{'Yes' if spam else 'No'}, score={self.points:.1f} required={self.required:.1f}"
        if spam and self.signals:  # a ham's would have "yes" in it sooner or later
            status += f" tests={','.join(strongest_first(self.signals)[:_MAX_TESTS])}"
        return [
            own,
            *([("X-Spam-Flag", "YES")] if spam else []),  # as SpamAssassin does: some rules only test that it exists
            ("X-Spam-Status", status),
            ("X-Spam-Score", f"{self.points:.1f}"),
            ("X-Spam-Level", "*" * min(int(self.points), _MAX_STARS)),
        ]

    @property
    def shown_action(self) -> str:
        return f"action={self.action} would={self.would}" if self.would else f"action={self.action}"

    def as_check(self, source: str) -> dict[str, object]:
        """The object that `check --json` prints."""
        return {
            "source": source,
            "verdict": self.verdict,
            "action": self.action,
            **({"would": self.would} if self.would else {}),
            "spamicity": self.spamicity,
            "log_odds": self.log_odds,
            "model": self.model,
        }


def judge(
    score: Score,
    envelope: Envelope,
    card: ModelCard,
    limits: Thresholds,
    policy: Policy,
    personal: Personal | None = None,
    in_part: bool = False,
    traffic: Sequence[Check] = (),
) -> Judgement:
    """`limits` are the site's. `personal` tells what a user's own reports say of this mail.

    A mail that was scored only `in_part` is withheld only as far as it would be however good the rest is.
    """
    if envelope.signals or envelope.doubt:
        envelope = with_list_excused(envelope, score)
        score = with_points(score, session_points(envelope.signals, card, policy))
    rulings = rulings_on(score, envelope, policy, personal, in_part)
    if envelope.only_counted:
        outcome = _unscanned(rulings.for_all.found.added_to(score), limits, policy)
    else:
        if TRAPPED in score.signals:
            personal = partial(_with_traps, personal)
        outcome = outcome_for(score, envelope, card, limits, policy, personal, rulings)
    decision, threshold, reject_text, prefix, reported = outcome
    if in_part and score.log_odds != GTUBE_LOG_ODDS:
        if decision.withholds:
            lowest = score._replace(log_odds=-GTUBE_LOG_ODDS)
            at_best = outcome_for(lowest, envelope, card, limits, policy, None, rulings)
            decision = at_best.decision if at_best.decision.withholds else Decision("tag")
        decision = decision._replace(rule=decision.rule or READ_IN_PART)
    score = rulings.for_all.found.added_to(score)
    if reported > 0 and TRAPPED in score.signals:
        score = with_points(score, {TRAPPED: reported})
        decision = decision._replace(check=TRAPS) if decision.action == "tag" else decision
    elif reported:
        score = with_points(score, {"user-junked" if reported > 0 else "user-rescued": reported})
    if traffic:
        case = Case(score, envelope, limits, policy, so_far=decision, card=card, rulings=rulings, in_part=in_part)
        decision = after_traffic_checks(case, traffic)
    log_odds, verdict = score.log_odds, decision.verdict
    spam = verdict == "spam"
    if rulings.fault and not decision.rule:
        decision = decision._replace(rule=rulings.fault)
    on_scale, required = scale_of(card, policy) if policy.uses_points else (limits.tag, TAG_POINTS)
    passages = score.for_spam if spam else score.for_ham
    judgement = Judgement(  # by position, which takes a third of the time
        verdict,
        decision.action,
        spamicity_of(log_odds),
        log_odds,
        threshold,
        points_of(log_odds, on_scale, spam, required),
        card.name,
        decision.reason,
        decision.would,
        (decision.reply or reject_text) if decision.action in _ANSWERED else "",
        (prefix or "") if spam else "",
        [readable(passage) for passage in passages if passage] if passages else [],
        score.signals,
        score.unfamiliar,
        None if threshold == limits.tag else limits.tag,
        score.resembles_spam,
        score.is_bounce,
        False,
        required,
        decision.check,
    )
    return judgement.only_observed() if is_observed(policy, envelope.recipients) else judgement


def _with_traps(personal: Personal | None, user: str, log_odds: float, threshold: float) -> float:
    """The traps speak as if each recipient had junked the mail, which only ever tags it."""
    own = personal(user, log_odds, threshold) if personal else 0.0
    if (short := threshold - log_odds) <= max(own, 0):
        return own
    is_rescued = personal and personal(user, threshold + _BEYOND_NUDGES, threshold) <= -_BEYOND_NUDGES
    return own if is_rescued else round(short + _TRAPS_MARGIN, 2)


def _unscanned(score: Score, limits: Thresholds, policy: Policy) -> Outcome:
    verdict = "spam" if score.log_odds >= limits.tag else "ham"
    return Outcome(Decision("accept", "authenticated", stated_verdict=verdict), limits.tag, policy.reject_text, None)
