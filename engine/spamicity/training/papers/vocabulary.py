"""Finds the commonest words of a corpus in bounded memory.

Words are counted by hash first and only then collected, so no step holds every word of every mail and the result does
not depend on how the corpus is cut into shards. The labels play no part, which keeps held-out scores honest.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from spamicity.training.corpus.examples import Example, Shards

MAX_WORDS = 50_000  # more than any of the public sets has in two mails
BUCKETS = 1 << 21  # 8 MB a shard; a rare word that shares a common one's bucket is collected too, which does no harm

WordsOf = Callable[[bytes], list[bytes]]


class Vocabulary(NamedTuple):
    """A kind of keyword to learn."""

    words_of: WordsOf  # picklable; lists each word of a text once
    least_mails: int = 2  # a word in one mail is mostly a typing error or a random string


def common_words(shards: Shards[Sequence[Example]], vocabulary: Vocabulary) -> list[bytes]:
    """In byte order."""
    words_of, least_mails = vocabulary
    counts = shards.fold(partial(_count_hashes, words_of), operator.add)
    least = max(least_mails, int(np.partition(counts, -MAX_WORDS - 1)[-MAX_WORDS - 1]) + 1)
    return sorted(shards.fold(partial(_collect, words_of, (counts >= least).tobytes()), operator.or_))


def _count_hashes(words_of: WordsOf, shard: Sequence[Example]) -> NDArray[np.int32]:
    hashes = np.fromiter((crc32(word) for example in shard for word in words_of(example.text)), np.int64)
    return np.bincount(hashes % BUCKETS, minlength=BUCKETS).astype(np.int32)


def _collect(words_of: WordsOf, wanted: bytes, shard: Sequence[Example]) -> set[bytes]:
    return {word for example in shard for word in words_of(example.text) if wanted[crc32(word) % BUCKETS]}
