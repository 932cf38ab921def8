"""How well two sets of scores are told apart."""

import numpy as np
from numpy.typing import ArrayLike


def area(ham_scores: ArrayLike, spam_scores: ArrayLike) -> float:
    """(1 - ROC AUC) in percent: how often a ham outscores a spam, with a tie counted as half."""
    ham, spam = np.sort(ham_scores), np.asarray(spam_scores)
    below = (np.searchsorted(ham, spam, "left").sum() + np.searchsorted(ham, spam, "right").sum()) / 2
    return float(100 * (1 - below / len(ham) / len(spam)))
