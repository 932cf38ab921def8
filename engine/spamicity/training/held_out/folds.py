"""Cuts each label's mail into blocks in time, so that held-out mail has new topics and senders, as in service."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import add

import numpy as np
from numpy.typing import NDArray

from spamicity.training.corpus.examples import Corpus, Example

FOLDS = 3  # with the final model that makes four fits, whose columns fill a vector register


@dataclass(frozen=True, eq=False)
class Folds:
    starts: NDArray[np.int64]  # [label, fold - 1]: the position at which each fold but the first starts

    def of(self, spam: NDArray[np.bool_], positions: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.asarray((positions[:, None] >= self.starts[spam.astype(int)]).sum(axis=1))


def cut_folds(corpus: Corpus) -> Folds:
    """Needs at least FOLDS mails of each label."""
    spam, positions = np.array(corpus.shards.fold(_labels_and_positions, add)).T
    by_label = [np.sort(positions[spam == label]) for label in (0, 1)]
    return Folds(np.array([ordered[np.arange(1, FOLDS) * len(ordered) // FOLDS] for ordered in by_label]))


def _labels_and_positions(examples: Sequence[Example]) -> list[tuple[bool, int]]:
    return [(example.spam, example.position) for example in examples]
