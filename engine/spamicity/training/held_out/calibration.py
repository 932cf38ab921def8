"""Turns scores into log-odds by Platt's method: a logistic curve through the scores of held-out mail."""

import numpy as np
from numpy.typing import NDArray

_ROUNDS = 50  # of Newton's method, which from a flat curve needs about ten
_LEAST_SLOPE = 0.01  # when the scores tell nothing: every mail then gets about the share of spam


def calibrate(ham_scores: NDArray[np.float64], spam_scores: NDArray[np.float64]) -> tuple[float, float]:
    """`(slope, offset)` such that `slope * score + offset` is the log-odds of spam."""
    ham, spam = len(ham_scores), len(spam_scores)
    scores = np.concatenate([ham_scores, spam_scores])
    centre = float(scores.mean())
    inputs = np.stack([scores - centre, np.ones(len(scores))])
    # Targets short of 0 and 1 keep a small or cleanly parted sample from claiming certainty.
    targets = np.repeat([1 / (ham + 2), (spam + 1) / (spam + 2)], [ham, spam])

    def loss(line: NDArray[np.float64]) -> float:
        log_odds = line[0] * inputs[0] + line[1]
        return float((np.logaddexp(0, log_odds) - targets * log_odds).sum())

    flat = np.array([0.0, np.log(spam / ham)])
    line = flat
    for _ in range(_ROUNDS):
        fitted = np.exp(-np.logaddexp(0, -line[0] * inputs[0] - line[1]))
        hessian = np.einsum("in,jn,n->ij", inputs, inputs, fitted * (1 - fitted)) + 1e-6 * np.eye(2)
        step = np.linalg.solve(hessian, (inputs * (fitted - targets)).sum(axis=1))
        while np.abs(step).max() > 1e-7 and loss(line - step) > loss(line):
            step /= 2
        if np.abs(step).max() <= 1e-7:
            break
        line = line - step
    slope, offset = line if line[0] > _LEAST_SLOPE else (_LEAST_SLOPE, flat[1])
    return float(slope), float(offset - slope * centre)
