"""The three scales of one score: log-odds, spamicity and SpamAssassin's points."""

import math

from spamicity.model.score import Score

GTUBE_LOG_ODDS = 1000.0  # spamicity 1; every other mail stays below it
TAG_POINTS = 5.0  # where the site tags, unless its `tag_above` is in points


def final_score(score: Score, gtube: bool) -> Score:
    if gtube:
        return score._replace(log_odds=GTUBE_LOG_ODDS, unfamiliar="")
    if abs(score.log_odds) < GTUBE_LOG_ODDS - 1:
        return score
    return score._replace(log_odds=math.copysign(GTUBE_LOG_ODDS - 1, score.log_odds))


def spamicity_of(log_odds: float) -> float:
    if log_odds < 0:
        return math.exp(log_odds) / (1 + math.exp(log_odds))
    return 1 / (1 + math.exp(-log_odds))


def log_odds_of(spamicity: float) -> float:
    if not 0 < spamicity < 1:
        return math.copysign(GTUBE_LOG_ODDS, spamicity - 0.5)
    return math.log(spamicity / (1 - spamicity))


def points_of(log_odds: float, tag_threshold: float, spam: bool, required: float = TAG_POINTS) -> float:
    """A point is one unit of log-odds. Whatever decided, spam has at least the `required` points and ham has fewer."""
    points = math.floor((required + log_odds - tag_threshold) * 10) / 10
    return min(max(points, required), 999.0) if spam else min(max(points, -999.0), (round(required * 10) - 1) / 10)
