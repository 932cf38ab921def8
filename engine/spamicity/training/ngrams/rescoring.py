"""Scores held-out mail as the engine would, with its windows and other readings, so that thresholds allow for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.mail.sections import readings
from spamicity.model.formula import Formula, compacted
from spamicity.model.mail_index import Likeness, MailIndex
from spamicity.model.windows import Scans
from spamicity.training.corpus.examples import Corpus, Example
from spamicity.training.held_out.calibration import Floats
from spamicity.training.held_out.folds import Folds
from spamicity.training.held_out.table import by_position
from spamicity.training.ngrams.grams import grams_of, presence
from spamicity.training.ngrams.lbfgs import Rows

_NOT_COMPARED: tuple[float, ...] = (np.nan,) * len(Likeness._fields)


@dataclass(frozen=True, eq=False)
class FoldModels:
    """The model that held out each fold."""

    folds: Folds
    grams: NDArray[np.uint32]
    weights: Rows  # [fold, gram]
    norms: Rows
    formulas: list[Formula]
    indexes: list[MailIndex]
    compared_from: float  # log-odds


class Rescored(NamedTuple):
    """By position."""

    log_odds: Floats  # without what likeness adds
    by_inner_passage: NDArray[np.bool_]
    likenesses: Floats  # a row has the fields of a Likeness, or NaN if the mail was not compared


def rescore(corpus: Corpus, models: FoldModels, content: Floats, signals: Floats) -> Rescored:
    """All have log-odds by position. `content` is that of each mail's main reading, which need not be scanned again."""
    columns = by_position(corpus.shards, partial(_score, models, content, signals))
    return Rescored(columns[:, 0], columns[:, 1] > 0, columns[:, 2:])


def _score(models: FoldModels, content: Floats, signals: Floats, shard: Sequence[Example]) -> Floats:
    folds, rows = models.folds.of(np.array([example.position for example in shard])), []
    for fold, formula in enumerate(models.formulas):
        held_out = [shard[index] for index in np.flatnonzero(folds == fold).tolist()]
        if not held_out:
            continue
        scans = Scans([list(map(compacted, readings(example.text))) for example in held_out], formula.windowed)
        known = {places[0].start: example.position for places, example in zip(scans.places, held_out, strict=True)}
        needless = scans.later.union(known) if formula.windowed else known
        grams, starts, texts = grams_of([b"" if at in needless else text for at, text in enumerate(scans.texts)])
        places = np.minimum(np.searchsorted(models.grams, grams), len(models.grams) - 1)
        values = np.column_stack([models.weights[fold, places], models.norms[fold, places]])
        values[models.grams[places] != grams] = 0
        weights, norms = (presence(starts, texts, len(scans.texts)).T @ values).T.tolist()
        for at, position in known.items():
            weights[at], norms[at] = float(content[position] - formula.bias) / formula.scale, 1.0
        for mail, example in enumerate(held_out):
            deciding = scans.deciding(mail, weights, norms, formula, float(signals[example.position]))
            likeness = _NOT_COMPARED
            if deciding.log_odds > models.compared_from:
                searched = scans.readings[mail][deciding.reading]
                likeness = models.indexes[fold].likeness(deciding.content(searched))
            rows.append((example.position, deciding.log_odds, deciding.is_inner(), *likeness))
    return np.array(rows)
