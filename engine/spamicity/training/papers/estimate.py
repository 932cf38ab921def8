"""The steps that the trained methods share: from counts to probabilities, held-out scores and a model."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.mail.sections import SCAN_TEXT_VERSION
from spamicity.model.card import OperatingPoint
from spamicity.model.keywords.reading import read_keyword_list
from spamicity.model.model import Model
from spamicity.model.product import SCALE, keyword_model, weights_of
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.training.corpus.examples import Corpus
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.held_out.measures import area
from spamicity.training.held_out.thresholds import operating_points
from spamicity.training.papers.survey import HAM, SPAM, Counts, Sums, Survey
from spamicity.training.papers.vocabulary import Vocabulary, WordsOf
from spamicity.training.trainer import Options, Progress

Floats = NDArray[np.float64]
Estimator = Callable[[Counts], Floats]

# Sightings at 0.5 that every keyword starts with. Without any, one keyword seen in spam alone would decide a mail.
PRIOR_SIGHTINGS = 0.1  # 0.03 to 0.5 are as accurate, within half a point
# The product grows with a mail's length, and more so if repeats count: later ham of a new kind passed the threshold
# for rejecting by up to these factors.
REJECT_MARGIN = {True: 2, False: 4}  # by whether a keyword counts once


def survey_keywords(corpus: Corpus, options: Options, view: str, words_of: WordsOf, progress: Progress) -> Survey:
    """Counts the keywords of the list in the options, or else the corpus's own words in this view."""
    if options.keywords is None:
        return Survey(corpus, view, [], [Vocabulary(words_of)], progress)
    given = read_keyword_list(options.keywords, need_probabilities=False)
    return Survey(corpus, given.view, list(given.probabilities), [], progress)


def whole_words(text: bytes) -> list[bytes]:
    """The patterns for the words of a text in a word view."""
    return [b" %s " % word for word in set(text.split())]


def spam_probability(sightings: NDArray[np.int64], totals: NDArray[np.int64], ham_weight: float = 1.0) -> Floats:
    """`(s/ts) / (s/ts + k·n/tn)`, drawn towards 0.5 where there are few sightings, and 0.5 where there are none."""
    rates = sightings / np.maximum(totals, 1)
    share = rates[SPAM] / np.maximum(rates[SPAM] + ham_weight * rates[HAM], np.finfo(float).tiny)
    seen = sightings.sum(axis=0)
    probabilities: Floats = (0.5 * PRIOR_SIGHTINGS + seen * share) / (PRIOR_SIGHTINGS + seen)
    return probabilities


def held_out_log_odds(survey: Survey, estimator: Estimator, distinct: bool, progress: Progress) -> Sums:
    """Each mail is scored by the probabilities that the other folds give."""
    progress("scoring held-out mail")
    weights = {fold: SCALE * weights_of(estimator(survey.counts(without_fold=fold))) for fold in range(FOLDS)}
    return survey.sums(weights, distinct)


def finish(
    method: str,
    survey: Survey,
    probabilities: Floats,
    held_out: Sums,
    threshold: float,
    distinct: bool,
    bias: float = 0.0,
) -> Model:
    """A model that tags at the paper's `threshold`, in log-odds, and has a card that says what that costs."""
    if not survey.counts().holding.any():
        raise SpamicityError("no keyword occurs in the training mail; add mail, or give other keywords with --keywords")
    ham, spam = held_out.values[~held_out.spam, 0], held_out.values[held_out.spam, 0]
    model = keyword_model(
        dict(zip(survey.keywords, probabilities.tolist(), strict=True)),
        method=method,
        operating_points=_points_around(threshold, ham, spam, REJECT_MARGIN[distinct]),
        distinct=distinct,
        view=survey.view,
        bias=bias,
    )
    return replace(
        model,
        card=replace(model.card, ham=len(ham), spam=len(spam), area=area(ham, spam), scan_version=SCAN_TEXT_VERSION),
    )


def _points_around(threshold: float, ham: Floats, spam: Floats, margin: float) -> tuple[OperatingPoint, ...]:
    """The paper's threshold takes the default tag risk's place. Smaller risks are set from held-out mail."""
    log_odds = {TAG_RISK: threshold}
    for point in operating_points(ham, spam):
        if point.risk <= REJECT_RISK:
            log_odds[point.risk] = margin * max(point.log_odds, threshold, -math.log(point.risk))
        elif point.risk < TAG_RISK:
            log_odds[point.risk] = max(point.log_odds, threshold)
        elif point.risk > TAG_RISK and point.log_odds < threshold:
            log_odds[point.risk] = point.log_odds
    return tuple(
        OperatingPoint(risk, level, float((ham >= level).mean()), float((spam >= level).mean()))
        for risk, level in sorted(log_odds.items())
    )
