"""Finds and counts the byte 4-grams of a corpus. A gram is held as a big-endian 32-bit number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spamicity.mail.sections import main_reading
from spamicity.model.formula import compacted
from spamicity.training.corpus.examples import Corpus, Example, Shards
from spamicity.training.held_out.folds import FOLDS, Folds
from spamicity.training.ngrams.copies import opening_copies, relayed_copies, sample_wrappings

GRAM_BYTES = 4
MAX_COUNTED = 25_000  # mails of a label: a sample this large picks the patterns, which bounds the counts


@dataclass(frozen=True, eq=False)
class Labels:
    """Each array has an entry for every mail of a shard, and then for every copy."""

    spam: NDArray[np.bool_]
    folds: NDArray[np.int64]
    positions: NDArray[np.int64]
    lots: NDArray[np.float64]
    real: NDArray[np.bool_]  # copies are fitted, but neither counted nor scored

    def __len__(self) -> int:
        return len(self.spam)


@dataclass(frozen=True, eq=False)
class GramIndex:
    """A shard's mails by gram: gram i is in `mails[starts[i]:starts[i + 1]]`."""

    grams: NDArray[np.uint32]  # rising
    starts: NDArray[np.int32]
    mails: NDArray[np.unsignedinteger]
    labels: Labels


@dataclass(frozen=True, eq=False)
class GramCounts:
    """Exact, and the same however the corpus is cut into shards."""

    grams: NDArray[np.uint32]  # rising
    holding: NDArray[np.int32]  # [gram, fold, label]: how many mails hold the gram
    mails: NDArray[np.int64]  # [fold, label]: how many were counted


def index_corpus(corpus: Corpus, folds: Folds) -> Shards[GramIndex]:
    return corpus.shards.map(partial(_index, folds, sample_wrappings(corpus)))


def count_grams(corpus: Corpus, indexes: Shards[GramIndex], weights: NDArray[np.float64]) -> GramCounts:
    """`weights` are by position. Mail without any is left out, and a sample favours mail with more."""
    shares = MAX_COUNTED / np.array([corpus.ham, corpus.spam])
    return indexes.fold(partial(_count, shares, weights), _add_counts)


def patterns_of(grams: NDArray[np.uint32]) -> list[bytes]:
    packed = grams.astype(">u4").tobytes()
    return [packed[start : start + GRAM_BYTES] for start in range(0, len(packed), GRAM_BYTES)]


def grams_of(texts: Sequence[bytes]) -> tuple[NDArray[np.uint32], NDArray[np.int32], NDArray[np.unsignedinteger]]:
    """The first three fields of a GramIndex. One sort of (gram, text) pairs does all the work."""
    lengths = [max(len(text) - GRAM_BYTES + 1, 0) for text in texts]
    pairs = np.empty(sum(lengths), [("text", "<u4"), ("gram", "<u4")])
    pairs["text"] = np.repeat(np.arange(len(texts), dtype=np.uint32), lengths)
    windows = [np.ndarray(length, ">u4", text, strides=1) for text, length in zip(texts, lengths, strict=True)]
    np.concatenate(windows, out=pairs["gram"])
    keys = pairs.view("<u8")
    keys.sort()
    pairs = keys[_is_first(keys)].view(pairs.dtype)
    starts = np.flatnonzero(_is_first(pairs["gram"]))
    owners = pairs["text"].astype(np.min_scalar_type(len(texts)))
    return pairs["gram"][starts], np.append(starts, len(pairs)).astype(np.int32), owners


def _index(folds: Folds, wrappings: Sequence[bytes], shard: Sequence[Example]) -> GramIndex:
    examples = [example._replace(text=main_reading(example.text)) for example in shard]
    examples += relayed_copies(examples, wrappings) + opening_copies(examples)
    spam = np.array([example.spam for example in examples], bool)
    positions = np.array([example.position for example in examples], np.int64)
    lots = np.array([example.lot for example in examples])
    labels = Labels(spam, folds.of(positions), positions, lots, np.arange(len(examples)) < len(shard))
    return GramIndex(*grams_of([compacted(example.text) for example in examples]), labels)


def _is_first(ordered: NDArray[np.generic]) -> NDArray[np.bool_]:
    first = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return first


def _count(shares: NDArray[np.float64], weights: NDArray[np.float64], index: GramIndex) -> GramCounts:
    labels, spam = index.labels, index.labels.spam.astype(int)
    groups = np.zeros((len(labels), FOLDS, 2), np.float32)
    counted = labels.real & (labels.lots < shares[spam] * weights[labels.positions])
    groups[np.arange(len(labels)), labels.folds, spam] = counted
    holding = (presence(index.starts, index.mails, len(labels)) @ groups.reshape(len(labels), -1)).astype(np.int32)
    held = holding.any(axis=1)
    return GramCounts(index.grams[held], holding[held].reshape(-1, FOLDS, 2), groups.sum(axis=0).astype(np.int64))


def presence(starts: NDArray[np.int32], mails: NDArray[np.unsignedinteger], mail_count: int) -> csr_array:
    """A gram a row and a mail a column. Built for each use, as it takes four times the memory of its parts."""
    ones = np.ones(len(mails), np.float32)
    return csr_array((ones, mails.astype(np.int32), starts), shape=(len(starts) - 1, mail_count))


def _add_counts(first: GramCounts, second: GramCounts) -> GramCounts:
    both = np.sort(np.concatenate([first.grams, second.grams]))
    grams = both[_is_first(both)]
    holding = np.zeros((len(grams), FOLDS, 2), np.int32)
    holding[np.searchsorted(grams, first.grams)] = first.holding
    holding[np.searchsorted(grams, second.grams)] += second.holding
    return GramCounts(grams, holding, first.mails + second.mails)
