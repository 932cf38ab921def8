"""Turns scores into log-odds by a logistic curve through held-out mail, whose labels may be wrong.

Every real inbox holds some spam. So the label that a mail was filed under is taken as a noisy view of the true one:
with `p` the curve, `P(filed as spam) = p(1 - a) + (1 - p)b`. The curve, `a` and `b` are fitted together.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDS = 50  # of Newton's method, which from a flat curve needs about ten
_LEAST_SLOPE = 0.01  # when the scores tell nothing: every mail then gets about the share of spam

_USUAL_MISFILING = 0.01
_PRIOR_MAILS = 30  # that the usual share counts for
_MOST_MISFILING = 0.25  # beyond it the folders mean little, which the model's figures should show
_DOUBT_ROUNDS = 8  # real overlap is settled by then, and more would only creep back to the flat curve
BULK = 0.1  # of a label's mail lies nearer to the other label than its bulk
_DOUBT_SMOOTHING = 0.2  # mails: a whole one would take the place of a few misfiled ones


def chances_of_wrong_label(
    scores: Floats,
    filed_as_spam: NDArray[np.bool_],
    vouched: NDArray[np.bool_],
    counted: NDArray[np.bool_] | None = None,
) -> Floats:
    """By expectation and maximisation, on the `counted` mail or on all. A vouched label is never doubted.

    Where the labels part cleanly, a flat curve explains a few wrong ones as well as a steep curve with misfiling does.
    So it starts by doubting each mail that lies among the bulk of the other label.
    """
    used = slice(None) if counted is None else counted
    its_scores, its_labels = scores[used], filed_as_spam[used]
    low, high = np.quantile(its_scores[~its_labels], 1 - BULK), np.quantile(its_scores[its_labels], BULK)
    among_others = np.where(filed_as_spam, scores < low, scores > high) & (low < high)
    spam = (filed_as_spam ^ among_others).astype(float)  # the chance that each mail truly is
    line = None
    for _ in range(_DOUBT_ROUNDS):
        line = logistic_curve(its_scores, spam[used], line, _DOUBT_SMOOTHING)
        spam_as_ham, ham_as_spam = _misfiled(spam[used], ~its_labels), _misfiled(1 - spam[used], its_labels)
        filing = np.log(np.where(filed_as_spam, (1 - spam_as_ham) / ham_as_spam, spam_as_ham / (1 - ham_as_spam)))
        spam, before = logistic(line[0] * scores + line[1] + filing), spam
        if np.abs(spam - before).max() < 0.002:
            break
    return np.where(filed_as_spam, 1 - spam, spam) * ~vouched


def logistic(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))


def _misfiled(truly: Floats, filed_otherwise: NDArray[np.bool_]) -> float:
    share = (truly[filed_otherwise].sum() + _PRIOR_MAILS * _USUAL_MISFILING) / (truly.sum() + _PRIOR_MAILS)
    return min(float(share), _MOST_MISFILING)


def logistic_curve(
    scores: Floats, spam: Floats, start: tuple[float, float] | None = None, smoothing: float = 1.0
) -> tuple[float, float]:
    """Platt's method: `(slope, offset)` from scores to log-odds, given the chance that each mail is spam."""
    spam_count, ham_count = spam.sum(), (1 - spam).sum()
    centre = float(scores.mean())
    inputs = np.stack([scores - centre, np.ones(len(scores))])
    # Targets short of 0 and 1 keep a small or cleanly parted sample from claiming certainty.
    targets = spam + smoothing * ((1 - spam) / (ham_count + 2) - spam / (spam_count + 2))

    def loss(line: Floats) -> float:
        log_odds = line[0] * inputs[0] + line[1]
        return float((np.logaddexp(0, log_odds) - targets * log_odds).sum())

    flat = np.array([0.0, np.log(spam_count / ham_count)])
    line = flat if start is None else np.array([start[0], start[1] + start[0] * centre])
    for _ in range(_ROUNDS):
        fitted = logistic(line[0] * inputs[0] + line[1])
        hessian = np.einsum("in,jn,n->ij", inputs, inputs, fitted * (1 - fitted)) + 1e-6 * np.eye(2)
        step, before = np.linalg.solve(hessian, (inputs * (fitted - targets)).sum(axis=1)), loss(line)
        while np.abs(step).max() > 1e-5 and loss(line - step) > before:
            step /= 2
        if np.abs(step).max() <= 1e-5:
            break
        line = line - step
    slope, offset = line if line[0] > _LEAST_SLOPE else (_LEAST_SLOPE, flat[1])
    return float(slope), float(offset - slope * centre)
