"""The thresholds in force for a model under a policy."""

from typing import NamedTuple

from spamicity.model.card import ModelCard
from spamicity.policy.score import GTUBE_LOG_ODDS, log_odds_of
from spamicity.settings.schema import Policy
from spamicity.settings.values import Threshold


class Thresholds(NamedTuple):
    """In log-odds; a score that reaches one is over it. None means never."""

    tag: float
    quarantine: float | None
    reject: float | None


def thresholds(card: ModelCard, policy: Policy) -> Thresholds:
    tag = GTUBE_LOG_ODDS if policy.tag_above == "never" else _resolve(policy.tag_above, card, policy.tag_risk)
    # An automatic threshold never withholds mail that the administrator would not even tag.
    floor = -GTUBE_LOG_ODDS if policy.tag_above == "never" else tag
    quarantine, reject = (
        _withholding(setting, card, policy, floor) for setting in (policy.quarantine_above, policy.reject_above)
    )
    return Thresholds(tag, quarantine, reject)


def _withholding(setting: Threshold, card: ModelCard, policy: Policy, floor: float) -> float | None:
    if setting == "never":
        return None
    if not card.trained:
        return GTUBE_LOG_ODDS
    log_odds = _resolve(setting, card, policy.reject_risk)
    return max(log_odds, floor) if setting == "auto" else log_odds


def _resolve(setting: Threshold, card: ModelCard, risk: float) -> float:
    if isinstance(setting, str):
        return min(card.at_risk(risk).log_odds, GTUBE_LOG_ODDS)
    return log_odds_of(setting)
