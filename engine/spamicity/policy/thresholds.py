"""The thresholds in force for a model under a policy."""

import math
from typing import NamedTuple

from spamicity.model.card import ModelCard
from spamicity.model.risk import GREYLIST_RISK
from spamicity.policy.score import GTUBE_LOG_ODDS, TAG_POINTS, log_odds_of
from spamicity.settings.schema import Policy
from spamicity.settings.values import Points, Threshold


class Thresholds(NamedTuple):
    """In log-odds; a score that reaches one is over it. None means never."""

    tag: float
    quarantine: float | None
    reject: float | None


class Scale(NamedTuple):
    """That of X-Spam-Score, which is the same for all recipients: a mail of these log-odds has the required points."""

    log_odds: float
    required: float = TAG_POINTS

    def points_at(self, log_odds: float) -> float:
        return self.required + log_odds - self.log_odds


def thresholds(card: ModelCard, policy: Policy, site: Policy | None = None) -> Thresholds:
    """If `policy` is a recipient's, its points are still those of the `site`."""
    site = site or policy
    tag = GTUBE_LOG_ODDS if policy.tag_above == "never" else _resolve(policy.tag_above, card, policy.tag_risk, site)
    # An automatic threshold never withholds mail that the administrator would not even tag.
    floor = -GTUBE_LOG_ODDS if policy.tag_above == "never" else tag
    quarantine, reject = (
        _withholding(setting, card, policy, floor, site) for setting in (policy.quarantine_above, policy.reject_above)
    )
    return Thresholds(tag, quarantine, reject)


def greylist_threshold(card: ModelCard, policy: Policy, site: Policy | None = None) -> float | None:
    """It is none of the Thresholds, since it changes no verdict. The starter's scores say too little for `auto`."""
    if policy.greylist_above == "never" or (policy.greylist_above == "auto" and not card.trained):
        return None
    return _resolve(policy.greylist_above, card, GREYLIST_RISK, site or policy)


def scale_of(card: ModelCard, site: Policy) -> Scale:
    """The site's tag threshold is 5.0 points. If that is itself in points, or never, 5.0 is where `auto` would tag."""
    automatic = _resolve("auto", card, site.tag_risk, site)
    if isinstance(site.tag_above, Points):
        required = _as_shown(site.tag_above)
        return Scale(automatic + required - TAG_POINTS, required)
    tag = GTUBE_LOG_ODDS if site.tag_above == "never" else _resolve(site.tag_above, card, site.tag_risk, site)
    return Scale(automatic if tag >= GTUBE_LOG_ODDS and site.uses_points else tag)


def _withholding(setting: Threshold, card: ModelCard, policy: Policy, floor: float, site: Policy) -> float | None:
    if setting == "never":
        return None
    if not card.trained:
        return GTUBE_LOG_ODDS
    log_odds = _resolve(setting, card, policy.reject_risk, site)
    return max(log_odds, floor) if setting == "auto" else log_odds


def _resolve(setting: Threshold, card: ModelCard, risk: float, site: Policy) -> float:
    if isinstance(setting, str):
        return min(card.at_risk(risk).log_odds, GTUBE_LOG_ODDS)
    if isinstance(setting, Points):
        scale = scale_of(card, site)
        return min(scale.log_odds + (_as_shown(setting) - scale.required), GTUBE_LOG_ODDS)
    return log_odds_of(setting)


def _as_shown(setting: Points) -> float:
    """X-Spam-Score has one decimal, so the first that reaches 6.31 is 6.4."""
    return math.ceil(round(setting.points * 10, 6)) / 10
