"""Picks the patterns, and scales each by its Bayesian log-odds and its rarity."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.ngrams.grams import GramCounts
from spamicity.training.ngrams.lbfgs import Rows
from spamicity.training.ngrams.regression import FITS

MAX_PATTERNS = 50_000  # 25,000 make a tenth more errors; more add nothing
MIN_SIGHTINGS = 2  # mails that hold a pattern; those of a single mail add nothing
PRIOR_SIGHTINGS = 0.3  # added to each count; 0.1 to 1 do alike
ODDS_POWER = 0.3  # with the full log-odds, a few telling patterns drown the rest
RARITY_POWER = 0.75  # keeps footers and other boilerplate from deciding a mail
STRADDLING = 0.6  # scales a pattern with a space inside: it pairs two words by chance
IN_HEADER = 0.8  # scales a pattern of the header fields, which repeat the subject; 0.6 loses more where they are rich
BAYES_SHARE = 0.1  # of a pattern's naive Bayes weight, towards which the fit is drawn

_HEADER_LETTERS = list(f"{ascii_uppercase}#".encode())  # as scan text writes them


class Selection(NamedTuple):
    grams: NDArray[np.uint32]  # those that any fit uses
    scales: Rows  # [fit, gram]: r, or 0 where the fit does not use the gram
    prior: Rows  # the weights that the fit is drawn towards


def select(counts: GramCounts) -> Selection:
    repeated = counts.holding.sum(axis=(1, 2)) >= MIN_SIGHTINGS
    counts = GramCounts(counts.grams[repeated], counts.holding[repeated], counts.mails)
    # Each fit picks and scales its patterns without the fold that it will score.
    scales, prior = np.stack([_weigh(counts, held_out) for held_out in range(FITS)], axis=1)
    if not scales[-1].any():
        raise SpamicityError("nothing in the training mail tells spam from ham; check that the two are different mail")
    used = scales.any(axis=0)
    return Selection(counts.grams[used], scales.compress(used, axis=1), prior.compress(used, axis=1))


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
        letters = counts.grams[candidates[best]].view(np.uint8).reshape(len(best), -1)
        scales[(letters[:, 1:-1] == ord(" ")).any(axis=1)] *= STRADDLING
        scales[np.isin(letters, _HEADER_LETTERS).any(axis=1)] *= IN_HEADER
        scales /= np.sqrt(np.average(np.square(scales), weights=holding))
        rows[:, candidates[best]] = scales, BAYES_SHARE * log_odds / scales
    return rows
