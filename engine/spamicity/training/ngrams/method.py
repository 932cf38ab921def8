"""The default method: logistic regression on byte 4-grams, and then on signals, with thresholds from held-out mail."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.mail.sections import SCAN_TEXT_VERSION
from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard
from spamicity.model.formula import Formula
from spamicity.model.model import HeldOut, Model
from spamicity.signals.weights import SignalWeights
from spamicity.training.corpus.examples import Corpus, Shards
from spamicity.training.held_out.calibration import Floats, chances_of_wrong_label, logistic_curve
from spamicity.training.held_out.familiarity import familiar_kinds, ham_of_other_kinds, kinds_to_expect
from spamicity.training.held_out.folds import FOLDS, cut_folds
from spamicity.training.held_out.measures import area
from spamicity.training.held_out.table import MailTable, mail_table
from spamicity.training.held_out.thresholds import operating_points
from spamicity.training.ngrams.grams import GramIndex, count_grams, index_corpus, patterns_of
from spamicity.training.ngrams.regression import Fit, features_of, fit, held_out_scores
from spamicity.training.ngrams.rescoring import FoldModels, rescore
from spamicity.training.ngrams.second_stage import fit_session_signals, fit_signals
from spamicity.training.ngrams.selection import Selection, select
from spamicity.training.ngrams.source_fields import without_source_fields
from spamicity.training.trainer import Options, Progress, shortfall

_SURE, _SURE_FOR_RARE_HAM = 0.8, 0.98  # of a wrong label, to fit without the mail: hard mail teaches the most
_NORM_UNIT = 1 << 12  # fixed point: the mean r² is 1
_LARGEST_WEIGHT = 1 << 16  # fixed point: five digits, and room for feedback to add much more


class _Content(NamedTuple):
    """The first stage."""

    selection: Selection
    fitted: Fit
    formulas: list[Formula]  # of each fit, calibrated
    log_odds: Floats  # held out, by position
    doubts: Floats  # the chance that each mail's label is wrong


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    if missing := shortfall(corpus.ham, corpus.spam):
        raise SpamicityError(missing)
    progress("counting patterns")
    corpus = without_source_fields(corpus)
    table, folds = mail_table(corpus), cut_folds(corpus)
    content = _fit_content(corpus, index_corpus(corpus, folds), table, progress)

    progress("weighing signals and setting thresholds")
    fold_of = folds.of(table.spam, np.arange(len(table.spam)))
    trusted = content.doubts <= 0.5
    stage = fit_signals(table, content.log_odds, fold_of, trusted)
    norms = np.square(content.selection.scales)
    fold_models = FoldModels(folds, content.selection.grams, content.fitted.weights, norms, content.formulas[:FOLDS])
    log_odds = rescore(corpus, fold_models, content.log_odds, stage.held_out)
    session_weights, by_session = fit_session_signals(table, log_odds, fold_of, trusted)
    log_odds += by_session
    doubts = chances_of_wrong_label(log_odds, table.spam, table.vouched)

    pattern_set, formula = _fixed_point(content)
    return Model(
        replace(_card(table, log_odds, doubts), patterns=len(pattern_set.patterns), session_weights=session_weights),
        pattern_set,
        replace(formula, bias=formula.bias + stage.offset),
        SignalWeights(stage.log_odds, stage.history),
        HeldOut(log_odds, doubts > 0.5),
    )


def _card(table: MailTable, log_odds: Floats, doubts: Floats) -> ModelCard:
    ham, spam, trusted = ~table.spam, table.spam, doubts <= 0.5
    familiar = familiar_kinds(table, log_odds)
    return ModelCard(
        "ngrams",
        operating_points(log_odds[ham], log_odds[spam], doubts[ham], doubts[spam]),
        ham=int(ham.sum()),
        spam=int(spam.sum()),
        area=area(log_odds[ham & trusted], log_odds[spam & trusted]),
        scan_version=SCAN_TEXT_VERSION,
        set_aside=int((~trusted).sum()),
        familiar=familiar,
        unfamiliar=kinds_to_expect(table, besides=familiar),
    )


def _fit_content(corpus: Corpus, indexes: Shards[GramIndex], table: MailTable, progress: Progress) -> _Content:
    """Fits all the mail, and again without that whose label then seems wrong."""

    def fitted_without(set_aside: NDArray[np.bool_]) -> _Content:
        selection = select(count_grams(corpus, indexes, set_aside))
        features = indexes.map(partial(features_of, selection.grams, selection.scales, set_aside))
        fitted = fit(features, selection.scales, selection.prior, mails=np.bincount(table.spam[~set_aside]))
        scores = held_out_scores(features, fitted)
        doubts = chances_of_wrong_label(scores, table.spam, table.vouched)
        slope, offset = logistic_curve(scores, np.where(table.spam, 1 - doubts, doubts))
        biases = (slope * fitted.biases.astype(float) + offset).tolist()
        formulas = [Formula(bias, slope, normalised=True, compact=True, windowed=True) for bias in biases]
        return _Content(selection, fitted, formulas, slope * scores + offset, doubts)

    progress("fitting weights")
    content = fitted_without(np.zeros(len(table.spam), bool))
    # The few good mails of a rare kind look like spam just because they are rare, and teach the most.
    rare = ham_of_other_kinds(table, familiar_kinds(table, content.log_odds))
    doubted = content.doubts > np.where(rare, _SURE_FOR_RARE_HAM, _SURE)
    if not doubted.any():
        return content
    progress(f"fitting again without {doubted.sum():,} mails that seem mislabelled")
    return fitted_without(doubted)


def _fixed_point(content: _Content) -> tuple[PatternSet, Formula]:
    """The fit that held nothing out, in integers."""
    used = content.selection.scales[-1] > 0
    weights, scales = content.fitted.weights[-1, used], content.selection.scales[-1, used]
    weight_unit = max(float(np.abs(weights).max()), 1e-6) / _LARGEST_WEIGHT
    integer_weights = np.rint(weights / weight_unit).astype(np.int32)
    norms = np.ceil(np.square(scales) * _NORM_UNIT).astype(np.int32)
    pattern_set = PatternSet(patterns_of(content.selection.grams[used]), integer_weights, norms, distinct=True)
    formula = content.formulas[-1]
    return pattern_set, replace(formula, scale=formula.scale * weight_unit * _NORM_UNIT**0.5)
