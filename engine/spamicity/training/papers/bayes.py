"""The `bayes` method of Rathore and Yadav: trained probabilities, with a sighting in ham weighed k times."""

import math
from functools import partial

from spamicity.errors import SpamicityError
from spamicity.model.model import Model
from spamicity.model.product import PAPER_THRESHOLD
from spamicity.training.corpus.examples import Corpus
from spamicity.training.papers import estimate
from spamicity.training.papers.estimate import Estimator, Floats
from spamicity.training.papers.survey import Counts
from spamicity.training.trainer import Options, Progress

HAM_WEIGHT = 1.0  # k tilts every word of a mail: 1.2 loses half as much ham, but 2 lets half of the spam through


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    probabilities = estimator(options)
    survey = estimate.survey_keywords(corpus, options, "tokens", estimate.whole_words, progress)
    held_out = estimate.held_out_log_odds(survey, probabilities, distinct=True, progress=progress)
    return estimate.finish("bayes", survey, probabilities(survey.counts()), held_out, PAPER_THRESHOLD, distinct=True)


def estimator(options: Options) -> Estimator:
    ham_weight = HAM_WEIGHT if options.ham_weight is None else options.ham_weight
    if not 0 < ham_weight < math.inf:
        raise SpamicityError(f"--ham-weight cannot be {ham_weight:g}; give a number above 0, such as 1.2")
    return partial(_estimate, ham_weight)


def _estimate(ham_weight: float, counts: Counts) -> Floats:
    return estimate.spam_probability(counts.occurrences, counts.mails, ham_weight)
