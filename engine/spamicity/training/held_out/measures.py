"""How well two sets of scores are told apart, and how well they serve as log-odds."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_BAND_EDGES = (0.0, 0.01, 0.1, 0.5, 0.9, 0.99, 1.0)


class Band(NamedTuple):
    """The mail whose spamicity lies from `low` up to `high`. If the scores are calibrated, the last two agree."""

    low: float
    high: float
    mails: int
    mean_spamicity: float
    spam_share: float


def area(ham_scores: ArrayLike, spam_scores: ArrayLike) -> float:
    """(1 - ROC AUC) in percent: how often a ham outscores a spam, with a tie counted as half."""
    ham, spam = np.sort(ham_scores), np.asarray(spam_scores, float)
    below = (np.searchsorted(ham, spam, "left").sum() + np.searchsorted(ham, spam, "right").sum()) / 2
    return float(100 * (1 - below / len(ham) / len(spam)))


def reaching(scores: ArrayLike, threshold: float) -> int:
    return int(np.count_nonzero(np.asarray(scores) >= threshold))


def caught_at(ham_scores: ArrayLike, spam_scores: ArrayLike, ham_lost: float) -> float:
    """The share of spam above the lowest threshold that loses no more than this share of the ham."""
    ham = np.sort(ham_scores)
    return float((np.asarray(spam_scores) > ham[-1 - int(ham_lost * len(ham))]).mean())


def roc_curve(ham_scores: ArrayLike, spam_scores: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shares of ham lost and of spam caught at each threshold, from the highest down."""
    ham, spam = np.sort(ham_scores), np.sort(spam_scores)
    thresholds = np.append(np.unique(np.concatenate([ham, spam])), np.inf)[::-1]
    return 1 - np.searchsorted(ham, thresholds) / len(ham), 1 - np.searchsorted(spam, thresholds) / len(spam)


def calibration_bands(ham_scores: ArrayLike, spam_scores: ArrayLike) -> list[Band]:
    """The bands that hold any mail."""
    ham, spam = np.asarray(ham_scores, float), np.asarray(spam_scores, float)
    spamicities = np.exp(-np.logaddexp(0, -np.concatenate([ham, spam])))
    is_spam = np.arange(len(spamicities)) >= len(ham)
    band_of = np.digitize(spamicities, _BAND_EDGES[1:-1])
    return [
        Band(low, high, int(inside.sum()), float(spamicities[inside].mean()), float(is_spam[inside].mean()))
        for band, (low, high) in enumerate(pairwise(_BAND_EDGES))
        if (inside := band_of == band).any()
    ]
