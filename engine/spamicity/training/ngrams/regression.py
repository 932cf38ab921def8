"""Logistic regression on scaled, length-normalised patterns, made robust by dropout.

A mail's score is `bias + Σ w·r / sqrt(Σ r²)` over its patterns. Dropping most of them at random would scatter that
score, the more so the more it rests on a few. The loss is taken one standard deviation to each side, so the fit
spreads its weight over all the evidence, and the model still knows a spam whose best-known words have changed.

Several fits run together, a row each: row i holds out fold i, and the last holds out nothing.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spamicity.training.corpus.examples import Shards
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.held_out.table import by_position
from spamicity.training.ngrams.grams import GramIndex, Labels, presence
from spamicity.training.ngrams.lbfgs import Rows, minimise

FITS = FOLDS + 1
# Patterns dropped for each one kept. With much mail, 8 and 30 make more errors; with 200 mails, 15 makes a tenth more.
LEAST_DROPOUT, MOST_DROPOUT, _MAILS_A_DROPOUT = 2.0, 15.0, 100
COST = 500.0  # of the loss, against the squared weights; dropout regularises, so 100 to 1,000 do alike
COPY_COST = 0.6  # of an altered copy, against a real mail; 0.3 to 1 do alike
PASSES = 20  # 80 give the same errors
_BIAS_FEATURE = 0.3  # about the size of what mails have in common, which keeps the problem well conditioned


@dataclass(frozen=True, eq=False)
class Features:
    """A shard's mails by pattern, laid out as in GramIndex."""

    starts: NDArray[np.int32]
    mails: NDArray[np.unsignedinteger]
    labels: Labels
    shrink: Rows  # [mail, fit]: 1 / sqrt(Σ r²)
    weights: NDArray[np.float64]  # of each mail


@dataclass(frozen=True, eq=False)
class Fit:
    biases: Rows  # [fit]
    weights: Rows  # [fit, pattern]: w·r


def features_of(grams: NDArray[np.uint32], scales: Rows, weights: NDArray[np.float64], index: GramIndex) -> Features:
    """`scales` is r, by fit and pattern; it is 0 for a pattern that a fit does not use."""
    first = index.starts[np.searchsorted(index.grams, grams, "left")]
    lengths = index.starts[np.searchsorted(index.grams, grams, "right")] - first
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    mails = index.mails[np.repeat(first - starts[:-1], lengths) + np.arange(starts[-1], dtype=np.int32)]
    norms = presence(starts, mails, len(index.labels)).T @ np.square(scales).T
    shrink = np.where(norms > 0, 1 / np.sqrt(np.maximum(norms, 1e-12)), 0)
    return Features(starts, mails, index.labels, shrink, weights[index.labels.positions])


def fit(features: Shards[Features], scales: Rows, prior: Rows, mails: NDArray[np.float64]) -> Fit:
    """The weights are drawn towards `prior`. `mails` counts the ham and the spam, which weigh the same in all."""
    label_costs = COST * mails.mean() / mails
    dropout = float(np.clip(mails.sum() / _MAILS_A_DROPOUT, LEAST_DROPOUT, MOST_DROPOUT))

    def unpacked(point: Rows) -> Fit:
        return Fit(point[:, 0] * _BIAS_FEATURE, point[:, 1:] * scales)

    def objective(point: Rows) -> tuple[NDArray[np.float64], Rows]:
        loss, slope = features.fold(partial(_loss, unpacked(point), label_costs, dropout), _add_losses)
        offset = point[:, 1:] - prior
        gradient = np.column_stack([slope.biases * _BIAS_FEATURE, slope.weights * scales + offset])
        return loss + np.square(offset).sum(axis=1) / 2, gradient

    return unpacked(minimise(objective, np.pad(prior, ((0, 0), (1, 0))), PASSES))


def held_out_scores(features: Shards[Features], fitted: Fit) -> NDArray[np.float64]:
    """By position, each from the fit that did not see the mail."""
    return by_position(features, partial(_held_out, fitted))


def _loss(
    fitted: Fit, label_costs: NDArray[np.float64], dropout: float, shard: Features
) -> tuple[NDArray[np.float64], Fit]:
    """The loss of each fit on one shard, and its slope along the biases and weights."""
    labels = shard.labels
    matrix = presence(shard.starts, shard.mails, len(labels))
    sums = matrix.T @ np.vstack([fitted.weights, np.square(fitted.weights)]).T
    signs = np.where(labels.spam, 1.0, -1.0)[:, None]
    margins = signs * (fitted.biases + shard.shrink * sums[:, :FITS])
    variance_unit = dropout * np.square(shard.shrink)
    spreads = np.sqrt(variance_unit * sums[:, FITS:] + 1e-8)
    mail_costs = label_costs[labels.spam.astype(int)] * np.where(labels.real, 1, COPY_COST) * shard.weights
    costs = mail_costs[:, None] * (labels.folds[:, None] != np.arange(FITS)) / 2

    unlucky, lucky = np.logaddexp(0, spreads - margins), np.logaddexp(0, -spreads - margins)
    unlucky_pull, lucky_pull = -costs * np.expm1(-unlucky), -costs * np.expm1(-lucky)
    by_score = -signs * (unlucky_pull + lucky_pull)
    by_square = (unlucky_pull - lucky_pull) * variance_unit / spreads
    slopes = (matrix @ np.hstack([by_score * shard.shrink, by_square]).astype(np.float32)).T
    slope = Fit(by_score.sum(axis=0).astype(np.float32), fitted.weights * slopes[FITS:] + slopes[:FITS])
    return (costs * (unlucky + lucky)).sum(axis=0), slope


def _add_losses(
    first: tuple[NDArray[np.float64], Fit], second: tuple[NDArray[np.float64], Fit]
) -> tuple[NDArray[np.float64], Fit]:
    return first[0] + second[0], Fit(first[1].biases + second[1].biases, first[1].weights + second[1].weights)


def _held_out(fitted: Fit, shard: Features) -> NDArray[np.float64]:
    labels = shard.labels
    sums = presence(shard.starts, shard.mails, len(labels)).T @ fitted.weights.T
    scores = fitted.biases + shard.shrink * sums
    return np.column_stack([labels.positions, scores[np.arange(len(scores)), labels.folds]])[labels.real]
