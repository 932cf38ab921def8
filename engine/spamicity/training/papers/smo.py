"""The `smo` method of Rathore and Yadav: the probabilities of `bayes`, tuned by Spider Monkey Optimisation.

A swarm cannot search one dimension a keyword. A monkey's position is instead a short recipe for all the log-odds:
for each band of rarity, how far to trust a keyword's spam side and its ham side and what to add to both; and a bias.
Dimensions of their own for the commonest keywords added no accuracy. A recipe's cost is measured on mail that the
counts did not come from.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spamicity.model.model import Model
from spamicity.model.product import PAPER_THRESHOLD, SCALE, weights_of
from spamicity.training.corpus.examples import Corpus
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.papers import bayes
from spamicity.training.papers.estimate import Estimator, Floats, finish, survey_keywords, whole_words
from spamicity.training.papers.spider_monkey import minimise
from spamicity.training.papers.survey import Counts, Sums, Survey
from spamicity.training.trainer import Options, Progress

BANDS = 5  # from keywords in two mails to those in all; a keyword between two bands belongs partly to each
BUDGET = 10_000  # evaluations a search
MOST_MAILS = 4000  # a search: bounds its time, and is ample for 16 dimensions
CAUTION = 1.0  # pulls a recipe towards START, which matters only when there is little mail

# Spam sides, ham sides, additions, bias. START is `bayes` made less sure of itself.
_SIZES = [BANDS] * 3 + [1]
LOW = np.repeat([0.0, 0.0, -0.2, -4.0], _SIZES)
HIGH = np.repeat([1.0, 1.0, 0.2, 4.0], _SIZES)
START = np.repeat([0.25, 0.25, 0.0, 0.0], _SIZES)


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    estimator = bayes.estimator(options)
    survey = survey_keywords(corpus, options, "tokens", whole_words, progress)
    progress("scoring held-out mail")
    terms = held_out_terms(survey, estimator)
    progress("tuning probabilities")
    # Each half of the mail tunes a recipe and tests the other's, so the card's figures come from untuned mail.
    odd = np.where(terms.spam, terms.spam.cumsum(), (~terms.spam).cumsum()) % 2 == 1
    recipes = [_tune(terms, np.flatnonzero(half), options.seed) for half in (odd, ~odd)]
    log_odds = np.where(odd, terms.values @ recipes[1], terms.values @ recipes[0])
    recipe = np.mean(recipes, axis=0)
    probabilities = np.exp(-np.logaddexp(0, -(_terms(survey.counts(), estimator) @ recipe[:-1])))
    held_out = Sums(log_odds[:, None], terms.spam)
    return finish("smo", survey, probabilities, held_out, PAPER_THRESHOLD, distinct=True, bias=float(recipe[-1]))


def held_out_terms(survey: Survey, estimator: Estimator) -> Sums:
    """A mail's row times a recipe is its log-odds, by the counts of the other folds."""
    terms = {fold: _terms(survey.counts(without_fold=fold), estimator) for fold in range(FOLDS)}
    sums = survey.sums(terms, distinct=True)
    return Sums(np.column_stack([sums.values, np.ones(len(sums.spam))]), sums.spam)


def cost(terms: Sums, recipes: Floats) -> Floats:
    """The log loss of each recipe, with ham and spam weighing the same."""
    margins = (recipes @ terms.values.T * np.where(terms.spam, 1, -1)).astype(np.float32)
    losses = np.maximum(-margins, 0) + np.log1p(np.exp(-np.minimum(np.abs(margins), 30)))
    straying = np.square((recipes - START) / (HIGH - LOW)).sum(axis=1)
    loss = (losses[:, terms.spam].mean(axis=1) + losses[:, ~terms.spam].mean(axis=1)) / 2
    costs: Floats = loss + CAUTION * straying / len(terms.spam)
    return costs


def _tune(terms: Sums, mails: NDArray[np.int64], seed: int) -> Floats:
    by_label = (mails[terms.spam[mails]], mails[~terms.spam[mails]])
    sample = np.concatenate([own[:: 2 * len(own) // MOST_MAILS + 1] for own in by_label])
    return minimise(
        partial(cost, Sums(terms.values[sample], terms.spam[sample])), LOW, HIGH, BUDGET, seed, START
    ).position


def _terms(counts: Counts, estimator: Estimator) -> csr_array:
    """A keyword's row times a recipe without its bias is the keyword's log-odds."""
    log_odds = SCALE * weights_of(estimator(counts))[:, None]
    mails = counts.holding.sum(axis=0)
    centres = np.linspace(np.log(2), np.log(counts.mails.sum()), BANDS)
    bands = np.column_stack([np.interp(np.log(np.maximum(mails, 1)), centres, band) for band in np.eye(BANDS)])
    bands[mails == 0] = 0
    return csr_array(np.hstack([bands * np.maximum(log_odds, 0), bands * np.minimum(log_odds, 0), bands]))
