"""Counts keywords in labelled mail, fold by fold, and scores the mail with given weights."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from ahocorasick_rs import BytesAhoCorasick, Implementation
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

from spamicity.mail.sections import main_reading
from spamicity.model.views import VIEWS
from spamicity.training.corpus.examples import Corpus, Example, Shards
from spamicity.training.held_out.folds import FOLDS, Folds, cut_folds
from spamicity.training.papers.vocabulary import Vocabulary, common_words
from spamicity.training.trainer import Progress

HAM, SPAM = 0, 1


@dataclass(frozen=True, eq=False)
class Counts:
    """Each array has a row for ham and a row for spam. The last two have a column a keyword."""

    mails: NDArray[np.int64]
    holding: NDArray[np.int64]  # mails that hold the keyword
    occurrences: NDArray[np.int64]


class Sums(NamedTuple):
    """A row a mail, oldest first."""

    values: NDArray[np.float64]
    spam: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _Search:
    """What a shard needs to find keywords and to place its mail in folds."""

    keywords: list[bytes]
    folds: Folds

    def run(self, shard: Sequence[Example]) -> tuple[csr_array, NDArray[np.int64], NDArray[np.int64]]:
        """The occurrences, with a row a mail and a column a keyword; each mail's fold; and its label."""
        automaton = BytesAhoCorasick(self.keywords, implementation=Implementation.ContiguousNFA)
        columns, counts = [], []
        for example in shard:
            found = automaton.find_matches_as_indexes(example.text, overlapping=True)
            keywords, times = np.unique(np.array([match[0] for match in found], np.int32), return_counts=True)
            columns.append(keywords)
            counts.append(times)
        row_starts = np.cumsum([0, *map(len, columns)])
        shape = (len(shard), len(self.keywords))
        matrix = csr_array((np.concatenate(counts), np.concatenate(columns), row_starts), shape)
        spam, positions = np.array([(example.spam, example.position) for example in shard]).T
        return matrix, self.folds.of(positions), spam


class Survey:
    """The keywords' counts in a corpus. It keeps the corpus as the view shows it, so that it can score the mail."""

    def __init__(
        self, corpus: Corpus, view: str, given: Sequence[bytes], learn: Sequence[Vocabulary], progress: Progress
    ) -> None:
        """The keywords are those given, followed by the commonest of each vocabulary."""
        self.view = view
        progress("counting keywords")
        self._shards: Shards[Sequence[Example]] = corpus.shards.map(partial(_rewrite, view))
        least_mails = dict.fromkeys(given, 0)
        for vocabulary in learn:
            for word in common_words(self._shards, vocabulary):
                least_mails.setdefault(word, vocabulary.least_mails)
        self.keywords, self._least_mails = list(least_mails), np.array(list(least_mails.values()))
        self._search = _Search(self.keywords, cut_folds(corpus))
        self._counts = self._shards.fold(partial(_count, self._search), operator.add)

    def counts(self, without_fold: int | None = None) -> Counts:
        total = self._counts[np.arange(FOLDS) != without_fold].sum(axis=0)
        mails, holding, occurrences = np.split(total, [1, 1 + len(self.keywords)], axis=1)
        learned = holding.sum(axis=0) >= self._least_mails  # or the fold left out would choose its own keywords
        return Counts(mails, holding * learned, occurrences * learned)

    def sums(self, weights_by_fold: Mapping[int, Any], distinct: bool) -> Sums:
        """Adds up the weights of each mail's keywords. Weights have a row a keyword, and may be a sparse array."""
        rows = np.vstack(self._shards.fold(partial(_sum, self._search, weights_by_fold, distinct), operator.add))
        rows = rows[rows[:, 0].argsort()]
        return Sums(rows[:, 2:], rows[:, 1] == SPAM)


def _rewrite(view: str, shard: Sequence[Example]) -> list[Example]:
    return [example._replace(text=VIEWS[view](main_reading(example.text))) for example in shard]


def _count(search: _Search, shard: Sequence[Example]) -> NDArray[np.int64]:
    """By fold and label: the number of mails, then each keyword's mails, then each keyword's occurrences."""
    matrix, folds, labels = search.run(shard)
    members = csr_array((np.ones_like(folds), (2 * folds + labels, np.arange(len(shard)))), (2 * FOLDS, len(shard)))
    parts = [members.sum(axis=1)[:, None], (members @ matrix.sign()).toarray(), (members @ matrix).toarray()]
    return np.hstack(parts).reshape(FOLDS, 2, -1)


def _sum(
    search: _Search, weights_by_fold: Mapping[int, Any], distinct: bool, shard: Sequence[Example]
) -> list[NDArray[np.float64]]:
    """Blocks of rows: a mail's position, its label and its sums."""
    matrix, folds, labels = search.run(shard)
    matrix = matrix.sign() if distinct else matrix
    positions = np.array([example.position for example in shard])
    blocks = []
    for fold, weights in weights_by_fold.items():
        sums = matrix[folds == fold] @ weights
        sums = sums.toarray() if issparse(sums) else sums
        blocks.append(np.column_stack([positions[folds == fold], labels[folds == fold], sums]).astype(np.float64))
    return blocks
