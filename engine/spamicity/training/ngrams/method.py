"""The default method: logistic regression on byte 4-grams, and then on signals, with thresholds from held-out mail."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spamicity.errors import SpamicityError
from spamicity.mail.sections import SCAN_TEXT_VERSION
from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard
from spamicity.model.formula import Formula
from spamicity.model.model import HeldOut, Model
from spamicity.signals.weights import SignalWeights
from spamicity.training.corpus.examples import Corpus, Shards
from spamicity.training.held_out.calibration import Floats, chances_of_wrong_label, logistic, logistic_curve
from spamicity.training.held_out.familiarity import familiar_kinds, ham_of_other_kinds, kinds_to_expect
from spamicity.training.held_out.folds import FOLDS, cut_folds
from spamicity.training.held_out.measures import area
from spamicity.training.held_out.speakers import Mask, at_odds, speakers_weights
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
    counted: Mask  # for calibration and thresholds: within each user's quota, and of no mailbox at odds
    at_odds: Mask


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    if missing := shortfall(corpus.ham, corpus.spam):
        raise SpamicityError(missing)
    progress("counting patterns")
    corpus = without_source_fields(corpus)
    table, folds = mail_table(corpus), cut_folds(corpus)
    content = _fit_content(corpus, index_corpus(corpus, folds), table, progress)

    progress("weighing signals and setting thresholds")
    fold_of = folds.of(np.arange(len(table.spam)))
    trusted = content.doubts <= 0.5
    stage = fit_signals(table, content.log_odds, fold_of, trusted, content.counted)
    norms = np.square(content.selection.scales)
    fold_models = FoldModels(folds, content.selection.grams, content.fitted.weights, norms, content.formulas[:FOLDS])
    log_odds = rescore(corpus, fold_models, content.log_odds, stage.held_out)
    session_weights, by_session = fit_session_signals(table, log_odds, fold_of, trusted & content.counted)
    log_odds += by_session
    doubts = _doubts(table, log_odds, content.counted, content.at_odds)

    pattern_set, formula = _fixed_point(content)
    card = _card(table, log_odds, doubts, content.counted)
    return Model(
        replace(card, patterns=len(pattern_set.patterns), session_weights=session_weights),
        pattern_set,
        replace(formula, bias=formula.bias + stage.offset),
        SignalWeights(stage.log_odds, stage.history),
        HeldOut(log_odds, doubts > 0.5),
    )


def _card(table: MailTable, log_odds: Floats, doubts: Floats, counted: Mask) -> ModelCard:
    ham, spam, trusted = ~table.spam & counted, table.spam & counted, doubts <= 0.5
    familiar = familiar_kinds(table, log_odds)
    return ModelCard(
        "ngrams",
        operating_points(log_odds[ham], log_odds[spam], doubts[ham], doubts[spam]),
        ham=int((~table.spam).sum()),
        spam=int(table.spam.sum()),
        area=area(log_odds[ham & trusted], log_odds[spam & trusted]),
        scan_version=SCAN_TEXT_VERSION,
        set_aside=int((~trusted).sum()),
        familiar=familiar,
        unfamiliar=kinds_to_expect(table, besides=familiar),
    )


def _fit_content(corpus: Corpus, indexes: Shards[GramIndex], table: MailTable, progress: Progress) -> _Content:
    """Fits all the mail, and again without that whose label then seems wrong."""
    weights = speakers_weights(table)

    def fitted_without(set_aside: Mask, odd: Mask) -> _Content:
        of_mail, counted = weights.of_mail * ~set_aside, weights.sample & ~odd
        selection = select(count_grams(corpus, indexes, of_mail))
        features = indexes.map(partial(features_of, selection.grams, selection.scales, of_mail))
        fitted = fit(features, selection.scales, selection.prior, np.bincount(table.spam, of_mail).astype(float))
        scores = held_out_scores(features, fitted)
        doubts = _doubts(table, scores, counted, odd)
        slope, offset = _curve(table, scores, doubts, counted)
        biases = (slope * fitted.biases.astype(float) + offset).tolist()
        formulas = [Formula(bias, slope, normalised=True, compact=True, windowed=True) for bias in biases]
        return _Content(selection, fitted, formulas, slope * scores + offset, doubts, counted, odd)

    progress("fitting weights")
    none = np.zeros(len(table.spam), bool)
    content = fitted_without(none, none)
    odd = at_odds(table, content.log_odds)
    if odd.mail.any():  # it has blurred every score, so they cannot yet tell what else is mislabelled
        progress(f"fitting again without {odd.suspect.sum():,} mails of mailboxes that are at odds with the rest")
        content = fitted_without(odd.suspect, odd.mail)
    # The few good mails of a rare kind look like spam just because they are rare, and teach the most.
    rare = ham_of_other_kinds(table, familiar_kinds(table, content.log_odds))
    doubted = content.doubts > np.where(odd.mail, 0.5, np.where(rare, _SURE_FOR_RARE_HAM, _SURE))
    if not doubted.any():
        return content
    progress(f"fitting again without {doubted.sum():,} mails that seem mislabelled")
    return fitted_without(doubted, odd.mail)


def _doubts(table: MailTable, scores: Floats, counted: Mask, odd: Mask) -> Floats:
    """The label that a mailbox at odds gives counts for nothing, so there the score alone decides."""
    doubts = chances_of_wrong_label(scores, table.spam, table.vouched, counted)
    if odd.any():
        slope, offset = _curve(table, scores, doubts, counted)
        doubts[odd] = logistic((slope * scores + offset) * np.where(table.spam, -1, 1))[odd]
    return doubts


def _curve(table: MailTable, scores: Floats, doubts: Floats, counted: Mask) -> tuple[float, float]:
    return logistic_curve(scores[counted], np.where(table.spam, 1 - doubts, doubts)[counted])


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
