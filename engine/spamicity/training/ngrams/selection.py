"""The default method: logistic regression on byte 4-grams, each scaled by its Bayesian log-odds and its rarity."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard
from spamicity.model.formula import Formula
from spamicity.model.model import Model
from spamicity.training.corpus.examples import Corpus, Shards
from spamicity.training.held_out.calibration import calibrate
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.held_out.measures import area
from spamicity.training.held_out.thresholds import operating_points
from spamicity.training.ngrams.grams import GramCounts, count_grams, index_corpus, patterns_of
from spamicity.training.ngrams.lbfgs import Rows
from spamicity.training.ngrams.regression import FITS, Features, features_of, fit, held_out_scores
from spamicity.training.trainer import Options, Progress, shortfall

MAX_PATTERNS = 50_000  # 25,000 make a tenth more errors; more add nothing
MIN_SIGHTINGS = 2  # mails that hold a pattern; those of a single mail add nothing
PRIOR_SIGHTINGS = 0.3  # added to each count; 0.1 to 1 do alike
ODDS_POWER = 0.3  # with the full log-odds, a few telling patterns drown the rest
RARITY_POWER = 0.75  # keeps footers and other boilerplate from deciding a mail
STRADDLING = 0.6  # scales a pattern with a space inside: it pairs two words by chance
BAYES_SHARE = 0.1  # of a pattern's naive Bayes weight, towards which the fit is drawn

_NORM_UNIT = 1 << 12  # fixed point: the mean r² is 1
_LARGEST_WEIGHT = 1 << 16  # fixed point: five digits, and room for feedback to add much more


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    if missing := shortfall(corpus.ham, corpus.spam):
        raise SpamicityError(missing)
    progress("counting patterns")
    grams, scales, prior, features = _prepare(corpus)

    progress("fitting weights")
    mails = np.array([corpus.ham, corpus.spam])
    fitted = fit(features, scales, prior, label_costs=mails.mean() / mails)

    progress("setting thresholds")
    ham, spam = held_out_scores(features, fitted)
    slope, offset = calibrate(ham, spam)
    points = operating_points(slope * ham + offset, slope * spam + offset)

    used = scales[-1] > 0
    pattern_set, weight_unit = _fixed_point(grams[used], fitted.weights[-1, used], scales[-1, used])
    bias = slope * float(fitted.biases[-1]) + offset
    return Model(
        ModelCard("ngrams", points, corpus.ham, corpus.spam, len(pattern_set.patterns), area(ham, spam)),
        pattern_set,
        Formula(bias, slope * weight_unit * _NORM_UNIT**0.5, normalised=True, compact=True),
    )


def _prepare(corpus: Corpus) -> tuple[NDArray[np.uint32], Rows, Rows, Shards[Features]]:
    """The grams that any fit uses, their scales and prior weights by fit, and the mail in terms of them."""
    indexes = index_corpus(corpus)
    counts = count_grams(corpus, indexes)
    repeated = counts.holding.sum(axis=(1, 2)) >= MIN_SIGHTINGS
    counts = GramCounts(counts.grams[repeated], counts.holding[repeated], counts.mails)
    # Each fit picks and scales its patterns without the fold that it will score.
    scales, prior = np.stack([_weigh(counts, held_out) for held_out in range(FITS)], axis=1)
    if not scales[-1].any():
        raise SpamicityError("nothing in the training mail tells spam from ham; check that the two are different mail")
    used = scales.any(axis=0)
    grams, scales, prior = counts.grams[used], scales.compress(used, axis=1), prior.compress(used, axis=1)
    return grams, scales, prior, indexes.map(partial(features_of, grams, scales))


def _weigh(counts: GramCounts, held_out: int) -> Rows:
    """Two rows: each gram's scale r, and the weight that naive Bayes would give it. Both are 0 if it is not picked."""
    folds = [fold for fold in range(FOLDS) if fold != held_out]
    ham, spam = np.add.reduce([counts.holding[:, fold] for fold in folds]).T
    candidates = np.flatnonzero(ham + spam >= MIN_SIGHTINGS)
    ham, spam = ham[candidates], spam[candidates]
    # Counts as if each label had half of all sightings, so that smoothing does not favour the rarer label.
    half = (ham.sum() + spam.sum()) / 2
    ham_rate, spam_rate = (seen * half / max(seen.sum(), 1) + PRIOR_SIGHTINGS for seen in (ham, spam))
    log_odds = np.log(spam_rate / ham_rate)
    merit = np.abs(log_odds) * np.sqrt(ham + spam)
    best = np.argsort(-merit, kind="stable")[: min(MAX_PATTERNS, np.count_nonzero(merit))]

    rows = np.zeros((2, len(counts.grams)), np.float32)
    if len(best):
        log_odds, holding = log_odds[best], (ham + spam)[best]
        rarity = np.log(counts.mails[folds].sum() / holding) + 0.1
        scales = np.abs(log_odds) ** ODDS_POWER * rarity**RARITY_POWER
        grams = counts.grams[candidates[best]]
        scales[(grams >> 8 & 255 == ord(" ")) | (grams >> 16 & 255 == ord(" "))] *= STRADDLING
        scales /= np.sqrt(np.average(np.square(scales), weights=holding))
        rows[:, candidates[best]] = scales, BAYES_SHARE * log_odds / scales
    return rows


def _fixed_point(grams: NDArray[np.uint32], weights: Rows, scales: Rows) -> tuple[PatternSet, float]:
    """The pattern set, and what one unit of its weights stands for."""
    weight_unit = max(float(np.abs(weights).max()), 1e-6) / _LARGEST_WEIGHT
    integer_weights = np.rint(weights / weight_unit).astype(np.int32)
    norms = np.ceil(np.square(scales) * _NORM_UNIT).astype(np.int32)
    return PatternSet(patterns_of(grams), integer_weights, norms, distinct=True), weight_unit
