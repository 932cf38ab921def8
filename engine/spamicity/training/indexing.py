"""Builds the index of learned mail that a model compares new mail with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.model.mail_index import MAX_POSTINGS, MailIndex, features_of
from spamicity.model.model import Model
from spamicity.model.resemblance import LearnedMail
from spamicity.model.windows import compared_content
from spamicity.training.corpus.examples import TRAPS_NUMBER, Corpus, Example
from spamicity.training.held_out.folds import Folds, cut_folds
from spamicity.training.held_out.table import label_columns, positions_by_group

_MOST_OF_A_FOLD = 2000  # mails of a label: the whole index then takes about 12 MB


class Indexed(NamedTuple):
    """In the order of an index: the ham first, and the latest first."""

    spam: bool
    age: int
    fold: int
    features: NDArray[np.uint32]


def with_index(model: Model, corpus: Corpus) -> Model:
    spam, _, speakers = label_columns(corpus)
    indexed = mail_to_index(corpus, cut_folds(corpus), spam, speakers != TRAPS_NUMBER)
    return replace(model, learned=LearnedMail(index_of(indexed)))


def mail_to_index(corpus: Corpus, folds: Folds, spam: NDArray[np.bool_], usable: NDArray[np.bool_]) -> list[Indexed]:
    """The latest usable mail of each label in each fold, so that every held-out mail has some to be compared with."""
    chosen, candidates = np.zeros(len(spam), bool), np.flatnonzero(usable)
    for group in positions_by_group(2 * folds.of(candidates) + spam[candidates]):
        chosen[candidates[group[-_MOST_OF_A_FOLD:]]] = True
    return sorted(corpus.shards.fold(partial(_indexed, folds, chosen), add), key=lambda mail: mail[:2])


def index_of(mails: Sequence[Indexed]) -> MailIndex:
    ham, sizes = sum(not mail.spam for mail in mails), [len(mail.features) for mail in mails]
    pairs = np.concatenate([np.zeros(0, np.uint64), *(mail.features for mail in mails)]) << np.uint64(16)
    pairs |= np.repeat(np.arange(len(mails), dtype=np.uint16), sizes)
    pairs.sort()
    owners, features = pairs.astype(np.uint16), (pairs >> np.uint64(16)).astype(np.uint32)
    del pairs
    starts = np.flatnonzero(np.append(True, features[1:] != features[:-1])[: len(features)])
    holding = np.diff(starts, append=len(features))
    in_spam = np.add.reduceat(owners >= ham, starts, dtype=np.int64) if len(starts) else holding
    counts = np.column_stack([holding - in_spam, in_spam]).ravel()

    squares = np.square(np.log((len(mails) + 1) / (holding + 1)))
    lengths = np.sqrt(np.bincount(owners, np.repeat(squares, holding), len(mails)))
    shrinks = np.where(lengths > 1e-3, 1 / np.maximum(lengths, 1e-3), 0).astype(np.float32)
    kept = np.minimum(counts, MAX_POSTINGS)
    is_kept = np.repeat(np.tile([True, False], len(counts)), np.column_stack([kept, counts - kept]).ravel())
    return MailIndex(features[starts], counts.astype(np.uint16), owners[is_kept], shrinks, ham)


def _indexed(folds: Folds, chosen: NDArray[np.bool_], shard: Sequence[Example]) -> list[Indexed]:
    return [
        Indexed(
            each.spam, -each.position, int(folds.by_position[each.position]), features_of(compared_content(each.text))
        )
        for each in shard
        if chosen[each.position]
    ]
