"""The default method: logistic regression on byte 4-grams, then on signals, and then likeness to learned mail."""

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
from spamicity.model.resemblance import LearnedMail, compared_from
from spamicity.signals.weights import SignalWeights
from spamicity.training.corpus.examples import Corpus, Shards
from spamicity.training.held_out.calibration import Floats, chances_of_wrong_label, logistic, logistic_curve
from spamicity.training.held_out.familiarity import familiar_kinds, kinds_to_expect, unfamiliar_kinds
from spamicity.training.held_out.folds import FOLDS, Folds, cut_folds
from spamicity.training.held_out.measures import area
from spamicity.training.held_out.speakers import Mask, at_odds, speakers_weights
from spamicity.training.held_out.table import MailTable, mail_table
from spamicity.training.held_out.thresholds import points_of_log_odds
from spamicity.training.indexing import Indexed, index_of, mail_to_index
from spamicity.training.ngrams.grams import GramIndex, count_grams, index_corpus, patterns_of
from spamicity.training.ngrams.likeness import even_odds, weigh_likeness
from spamicity.training.ngrams.regression import Fit, features_of, fit, held_out_scores
from spamicity.training.ngrams.rescoring import FoldModels, rescore
from spamicity.training.ngrams.second_stage import fit_session_signals, fit_signals
from spamicity.training.ngrams.selection import Selection, in_header, select
from spamicity.training.ngrams.source_fields import without_source_fields
from spamicity.training.trainer import Options, Progress, shortfall

_SURE, _SURE_FOR_RARE_HAM = 0.8, 0.98  # of a wrong label, to fit without the mail: hard mail teaches the most
# Blocks of ham and of spam in each fold. With one, whole kinds of ham are held out and a third more spam is missed.
# With many, held-out ham never shows how new kinds of it score. Spam changes faster, so its blocks are longer.
_TURNS = (4, 2)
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
    table, folds = mail_table(corpus), cut_folds(corpus, _TURNS)
    content = _fit_content(corpus, index_corpus(corpus, folds), table, progress)

    progress("weighing signals and setting thresholds")
    fold_of = folds.of(np.arange(len(table.spam)))
    trusted = (content.doubts <= 0.5) & ~table.trapped
    stage = fit_signals(table, content.log_odds, fold_of, trusted, content.counted)
    ham, spam = (trusted & content.counted & (table.spam == label) for label in (False, True))
    indexed = mail_to_index(corpus, folds, table.spam, ham | spam)
    fold_models = _fold_models(content, folds, indexed, even_odds(ham, spam))
    rescored = rescore(corpus, fold_models, content.log_odds, stage.held_out)
    familiar = familiar_kinds(table, rescored.log_odds)
    weighing, log_odds, evident = weigh_likeness(rescored, ham, spam, unfamiliar_kinds(table, familiar))
    session_weights, by_session = fit_session_signals(table, log_odds, fold_of, ham | spam)
    log_odds += by_session
    # Without likeness, or a spam would be suspected merely for being the first of its kind.
    doubted = _doubts(table, rescored.log_odds + by_session, content.counted, content.at_odds) > 0.5

    pattern_set, formula = _fixed_point(content)
    ham, spam = (~doubted & content.counted & (table.spam == label) for label in (False, True))
    card = ModelCard(
        "ngrams",
        points_of_log_odds(log_odds[ham], log_odds[spam], evident[spam]),
        ham=corpus.ham,
        spam=corpus.spam,
        patterns=len(pattern_set.patterns),
        area=area(log_odds[ham], log_odds[spam]),
        scan_version=SCAN_TEXT_VERSION,
        set_aside=int(doubted.sum()),
        familiar=familiar,
        unfamiliar=kinds_to_expect(table, besides=familiar),
        session_weights=session_weights,
    )
    return Model(
        card,
        pattern_set,
        replace(formula, bias=formula.bias + stage.offset),
        SignalWeights(stage.log_odds, stage.history),
        HeldOut(log_odds, doubted),
        LearnedMail(index_of(indexed), weighing),
    )


def _fold_models(content: _Content, folds: Folds, indexed: list[Indexed], even: float) -> FoldModels:
    grams, norms = content.selection.grams, np.square(content.selection.scales)
    indexes = [index_of([mail for mail in indexed if mail.fold != fold]) for fold in range(FOLDS)]
    return FoldModels(
        folds, grams, content.fitted.weights, norms, content.formulas[:FOLDS], indexes, compared_from(even)
    )


def _fit_content(corpus: Corpus, indexes: Shards[GramIndex], table: MailTable, progress: Progress) -> _Content:
    """Fits all the mail, and again without that whose label then seems wrong."""
    weights = speakers_weights(table)

    def fitted_without(set_aside: Mask, odd: Mask) -> _Content:
        of_mail, counted = weights.of_mail * ~set_aside, weights.sample & ~odd
        selection = select(count_grams(corpus, indexes, of_mail))
        features = indexes.map(partial(features_of, selection.grams, selection.scales, of_mail))
        fitted = fit(features, selection.scales, selection.prior, np.bincount(table.spam, of_mail).astype(float))
        np.maximum(fitted.weights, 0, out=fitted.weights, where=in_header(selection.grams))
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
    of_rare_kinds = list(unfamiliar_kinds(table, familiar_kinds(table, content.log_odds)))
    rare = np.isin(np.arange(len(none)), of_rare_kinds) & ~table.spam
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
