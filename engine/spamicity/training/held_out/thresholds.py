"""Thresholds for given shares of lost ham, from the scores of held-out mail.

The few highest ham scores are too noisy to set a threshold, and say nothing of risks below one in all the ham. So the
threshold comes from the calibrated curve, which every held-out mail supports: where a score is L times likelier in
spam than in ham, at most 1/L of the ham can reach it. The held-out ham then only has to confirm that threshold.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from spamicity.model.card import OperatingPoint
from spamicity.model.risk import TAG_RISK
from spamicity.training.held_out.calibration import Floats, logistic_curve

RISKS = (1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.05, 0.1)

_SHARE_OF_BOUND = 0.06  # most spam lies far above a threshold, so the ham that reaches it is about this share of 1/L
_CAUTION = 3.0  # log-odds added, over the root of the rarer label's count: 0.3 for 100 mails, 0.1 for 1,000
_CAUTION_FOR_DOUBT = 10.0  # log-odds, times the share of ham set aside: the hardest real ham goes with it
_TAIL_STRETCH = 2.0  # real ham never needed a threshold twice as far out as a normal tail would put it


def operating_points(
    ham_scores: ArrayLike, spam_scores: ArrayLike, ham_doubts: Floats | float = 0, spam_doubts: Floats | float = 0
) -> tuple[OperatingPoint, ...]:
    """One point a risk. A mail is spam when its log-odds are at or above the point's.

    The scores are of mail as it was filed. A doubt is the chance that a mail belongs under the other label.
    """
    filed_ham, filed_spam = np.asarray(ham_scores, float), np.asarray(spam_scores, float)
    truly_ham, truly_spam = np.ones(len(filed_ham)) - ham_doubts, np.ones(len(filed_spam)) - spam_doubts
    chances = np.concatenate([1 - truly_ham, truly_spam])
    slope, offset = logistic_curve(np.concatenate([filed_ham, filed_spam]), chances)
    ham, spam = filed_ham[truly_ham >= 0.5], filed_spam[truly_spam >= 0.5]
    prior = math.log(chances.sum() / (1 - chances).sum())
    caution = _CAUTION / math.sqrt(min(len(ham), len(spam))) + _CAUTION_FOR_DOUBT * (1 - len(ham) / len(filed_ham))
    points = []
    for risk in RISKS:
        by_curve = (prior + math.log(_SHARE_OF_BOUND / risk) + caution - offset) / slope
        # A small sample caps the curve's confidence, however wide the gap between its ham and its spam.
        by_gap = max(ham.mean() - _TAIL_STRETCH * NormalDist().inv_cdf(risk) * ham.std(), _middle_of_gap(ham, spam))
        log_odds = float(max(min(by_curve, by_gap), _by_count(filed_ham, truly_ham, risk), _floor(risk)))
        lost, caught = float((ham >= log_odds).mean()), float((spam >= log_odds).mean())
        points.append(OperatingPoint(risk, log_odds, lost, caught))
    return tuple(points)


def _by_count(scores: Floats, truly_ham: Floats, risk: float) -> float:
    """Just above all the ham but this share. The smaller the risk, the surer it must be that a mail is misfiled."""
    counts = np.minimum(truly_ham * max(TAG_RISK / risk, 1), 1)
    order = np.argsort(-scores)
    reaching = np.cumsum(np.where(counts >= 0.5, counts, 0)[order])
    return float(scores[order[np.searchsorted(reaching, risk * reaching[-1], "right")]]) + 1e-6


def _middle_of_gap(ham: Floats, spam: Floats) -> float:
    """Infinite when the scores overlap."""
    return float(ham.max() + spam.min()) / 2 if ham.max() < spam.min() else math.inf


def _floor(risk: float) -> float:
    """No mail is spam that is likelier ham, and a risk below that of tagging always asks for more."""
    return max(0.0, math.log(TAG_RISK / risk) / 2)
