"""Thresholds for given shares of lost ham, from the scores of held-out mail."""

import numpy as np
from numpy.typing import ArrayLike

from spamicity.model.card import OperatingPoint

RISKS = (1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.05, 0.1)


def operating_points(ham_scores: ArrayLike, spam_scores: ArrayLike) -> tuple[OperatingPoint, ...]:
    """One point a risk. A mail is spam when its log-odds are at or above the point's."""
    ham, spam = np.sort(ham_scores), np.asarray(spam_scores)
    tail = max(10, len(ham) // 50)
    start = ham[-min(tail + 1, len(ham))]
    spread = max(float((ham[-tail:] - start).mean()), 0.1)
    points = []
    for risk in RISKS:
        log_odds = float(max(start + spread * np.log(tail / len(ham) / risk), 0.0))
        points.append(OperatingPoint(risk, log_odds, float((ham >= log_odds).mean()), float((spam >= log_odds).mean())))
    return tuple(points)
