"""Cuts each label's mail into blocks in time, so that held-out mail has new topics and senders, as in service."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spamicity.training.corpus.examples import TRAPS_NUMBER, Corpus
from spamicity.training.held_out.table import label_columns, positions_by_group

FOLDS = 3  # with the final model that makes four fits, whose columns fill a vector register
_LEAST_APART = 30  # mails of a label, for a speaker to have blocks of her own


@dataclass(frozen=True, eq=False)
class Folds:
    by_position: NDArray[np.int8]

    def of(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.by_position[positions].astype(np.int64)


def cut_folds(corpus: Corpus, turns: tuple[int, int] = (1, 1)) -> Folds:
    """Needs at least FOLDS mails of each label. `turns` says how many blocks each fold gets, of ham and of spam.

    Each user's mail is cut by itself. An old archive would otherwise fill one block, and be judged by a fit that has
    seen nothing like it.
    """
    spam, _, speakers = label_columns(corpus)
    groups = 2 * np.where(speakers == TRAPS_NUMBER, speakers.max() + 1, speakers) + spam
    groups = np.where(np.bincount(groups)[groups] >= _LEAST_APART, groups, spam)
    folds = np.zeros(len(groups), np.int8)
    for positions in positions_by_group(groups):
        blocks = FOLDS * turns[int(spam[positions[0]])]
        starts = np.arange(1, blocks) * len(positions) // blocks
        folds[positions] = np.searchsorted(starts, np.arange(len(positions)), "right") % FOLDS
    return Folds(folds)
