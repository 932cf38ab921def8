"""The default method: logistic regression on byte 4-grams, each scaled by its Bayesian log-odds."""

import operator
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import expit

from spamicity.learn.corpus import Corpus
from spamicity.learn.measures import area
from spamicity.learn.thresholds import operating_points
from spamicity.learn.trainer import Options, Progress
from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard
from spamicity.model.formula import Formula
from spamicity.model.model import Model

MAX_PATTERNS = 30_000
FOLDS = 4


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    progress("counting patterns")
    examples = sorted(corpus.shards.fold(list, operator.add), key=operator.attrgetter("position"))
    rows = [np.unique(np.ndarray(max(len(e.text) - 3, 0), ">u4", e.text, strides=1).astype("u4")) for e in examples]
    grams, columns = np.unique(np.concatenate(rows), return_inverse=True)
    matrix = csr_array((np.ones(len(columns), "f4"), columns, np.cumsum([0, *map(len, rows)])))
    spam = np.array([example.spam for example in examples])
    fold = np.where(spam, (spam.cumsum() - 1) * FOLDS // corpus.spam, ((~spam).cumsum() - 1) * FOLDS // corpus.ham)
    progress("fitting")
    scores = np.zeros(len(spam))
    for held_out in range(FOLDS + 1):
        kept, r, weights, bias = _fit(matrix[fold != held_out], spam[fold != held_out])
        rest = matrix[fold == held_out][:, kept]
        scores[fold == held_out] = 2 * (bias + rest @ (weights * r) / np.sqrt(np.maximum(rest @ r**2, 1)))
    ham_scores, spam_scores = scores[~spam], scores[spam]
    patterns = [int(gram).to_bytes(4, "big") for gram in grams[kept]]
    pattern_set = PatternSet(patterns, np.int32(weights * r * 4096), np.int32(r**2 * 4096), distinct=True)
    points = operating_points(ham_scores, spam_scores)
    card = ModelCard("ngrams", points, corpus.ham, corpus.spam, len(patterns), area(ham_scores, spam_scores))
    return Model(card, pattern_set, Formula(2 * float(bias), 2 / 64, normalised=True))


def _fit(matrix, spam):
    in_spam, in_ham = matrix.T @ spam.astype("f4"), matrix.T @ (~spam).astype("f4")
    r = np.abs(np.log((in_spam + 1) / (in_spam + 1).sum() / (in_ham + 1) * (in_ham + 1).sum()))
    merit = r * np.sqrt(in_spam + in_ham) * (in_spam + in_ham >= 2)
    kept = np.sort(np.argsort(-merit, kind="stable")[: min(MAX_PATTERNS, np.count_nonzero(merit))])
    matrix, r = matrix[:, kept], r[kept]
    shrink = 1 / np.sqrt(np.maximum(matrix @ r**2, 1))
    cost = 50 * len(spam) / np.where(spam, spam.sum(), (~spam).sum())
    loss = partial(_loss, matrix, r, shrink, np.where(spam, 1, -1), cost)
    best = minimize(loss, np.zeros(len(kept) + 1), jac=True, method="L-BFGS-B", options={"maxiter": 30}).x
    return kept, r, best[1:], best[0]


def _loss(matrix, r, shrink, sign, cost, point):
    margin = sign * (point[0] + shrink * (matrix @ (point[1:] * r).astype("f4")))
    pull = -cost * sign * expit(-margin)
    slope = point[1:] + r * (matrix.T @ (pull * shrink).astype("f4"))
    return cost @ np.logaddexp(0, -margin) + point[1:] @ point[1:] / 2, np.concatenate([[pull.sum()], slope])
