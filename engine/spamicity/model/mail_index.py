# cython: annotation_typing=False, initializedcheck=False
"""An index of learned mail, which tells how closely a text resembles the nearest spam and the nearest ham.

A text's features are the hashes of half of its runs of five bytes, with all digits alike. Likeness is the cosine
between two sets of features, each weighed by its rarity. Model files keep the hashes, so what is hashed must stay.
"""

from typing import Any, NamedTuple

import cython
import numpy as np
from numpy.typing import NDArray

if not cython.compiled:
    from math import log, sqrt

    def prefetch(address: object) -> None:
        """In C, it has the processor start to load what lies there."""


MAX_MAILS = 1 << 16  # a posting has 16 bits
MAX_POSTINGS = 96  # of a feature in each label, the latest. Commoner features weigh little, and this bounds a search
COMPARED_BYTES = 2000  # 3,000 tell no more, and let text that is added at the end dilute a spam

_PRIOR_SIGHTINGS = 0.3
_PRIOR_FEATURES = 20  # that lean to neither label, so that a few words cannot lean far


class Likeness(NamedTuple):
    spam: float  # from 0 to 1: the mean for the three nearest, which is steadier than the nearest alone
    ham: float
    lean: float  # the mean log-odds of its features, by how much of each label's mail holds them
    features: int


def features_of(content: bytes) -> NDArray[np.uint32]:
    """Rising."""
    found = np.empty(min(len(content), COMPARED_BYTES), np.uint32)
    return found[: _distinct(found, _hash_runs(content, found))]


class MailIndex:
    """The mails are numbered with the ham first. Raises ValueError if the arrays do not fit together."""

    def __init__(
        self,
        keys: NDArray[np.uint32],  # the features, rising
        counts: NDArray[np.uint16],  # for each in turn, how many ham and how many spam hold it
        postings: NDArray[np.uint16],  # for each count in turn, the numbers of those mails, up to MAX_POSTINGS
        shrinks: NDArray[np.float32],  # for each mail, 1 / the length of its features' weights
        ham: int,
    ) -> None:
        starts = np.zeros(len(counts) + 1, np.uint32)
        np.cumsum(sizes := np.minimum(counts, MAX_POSTINGS), out=starts[1:])
        if len(counts) != 2 * len(keys) or sizes.sum(dtype=np.int64) != len(postings) or (keys[1:] <= keys[:-1]).any():
            raise ValueError("its index of mail is not in order")
        if not 0 <= ham <= len(shrinks) <= MAX_MAILS or (len(postings) and postings.max() >= len(shrinks)):
            raise ValueError("its index names a mail that it does not have")
        if not ((shrinks >= 0) & (shrinks < 1e6)).all():
            raise ValueError("its index has a weight out of range")
        self.arrays: tuple[NDArray[Any], ...] = keys, counts, postings, shrinks
        self.ham = ham
        self._keys, self._counts, self._postings, self._shrinks = self.arrays
        self._starts = starts[::2].copy()
        self._first_of = np.searchsorted(keys, np.arange(1 << 16, dtype=np.uint32) << 16).astype(np.uint32)
        in_ham, in_spam = (max(int(counts[label::2].sum(dtype=np.int64)), 1) for label in (0, 1))
        self._ham_scale, self._spam_scale = (in_ham + in_spam) / (2 * in_ham), (in_ham + in_spam) / (2 * in_spam)

    def __reduce__(self) -> tuple[object, ...]:
        return MailIndex, (*self.arrays, self.ham)

    def likeness(self, content: bytes) -> Likeness:
        features, mails = features_of(content), len(self._shrinks)
        sums, places = np.zeros(mails, np.float32), np.empty(len(features), np.int32)
        if len(self._postings):
            self._find(features, places)
        else:
            places[:] = -1
        norm, lean = self._add_up(places, sums, _PRIOR_SIGHTINGS)
        spam, ham = self._nearest(sums, self.ham, mails), self._nearest(sums, 0, self.ham)
        return Likeness(spam / norm, ham / norm, lean / (len(features) + _PRIOR_FEATURES), len(features))

    @cython.boundscheck(False)  # `__init__` has checked that the arrays fit together
    @cython.wraparound(False)
    def _find(self, features: NDArray[np.uint32], places: NDArray[np.int32]) -> None:
        """Where each is among the keys, or -1. The index is larger than the cache, so each loop loads for the next."""
        keys, last, last_posting = self._keys, len(self._keys) - 1, len(self._postings) - 1
        for each in range(len(features)):
            places[each] = at = min(self._first_of[features[each] >> 16], last)
            prefetch(cython.address(keys[at]))
            prefetch(cython.address(self._starts[at]))
            prefetch(cython.address(self._counts[2 * at]))
        for each in range(len(features)):
            feature, at = features[each], places[each]
            at += (keys[at] < feature) & (at < last)  # most searches end here, with no branch to mispredict
            at += (keys[at] < feature) & (at < last)
            while at < last and keys[at] < feature:
                at += 1
            places[each] = at if keys[at] == feature else -1
            prefetch(cython.address(self._postings[min(self._starts[at], last_posting)]))

    @cython.boundscheck(False)
    @cython.wraparound(False)
    @cython.cdivision(True)
    def _add_up(self, places: NDArray[np.int32], sums: NDArray[np.float32], unseen: float) -> tuple[float, float]:
        """Gives the length of the features' weights, and the sum of their log-odds."""
        postings = self._postings
        most, of_all, squares, lean = MAX_POSTINGS, log(len(sums) + 1), 1e-9, 0.0
        for each in range(len(places)):
            at = places[each]
            if at < 0:
                squares += of_all * of_all
                continue
            ham, spam = int(self._counts[2 * at]), int(self._counts[2 * at + 1])
            weight = of_all - log(ham + spam + 1)
            weight *= weight
            squares += weight
            lean += log((spam * self._spam_scale + unseen) / (ham * self._ham_scale + unseen))
            posting = self._starts[at]
            end = posting + min(ham, most) + min(spam, most)
            while posting + 4 <= end:
                sums[postings[posting]] += weight
                sums[postings[posting + 1]] += weight
                sums[postings[posting + 2]] += weight
                sums[postings[posting + 3]] += weight
                posting += 4
            while posting < end:
                sums[postings[posting]] += weight
                posting += 1
        return sqrt(squares), lean

    def _nearest(self, sums: NDArray[np.float32], start: int, end: int) -> float:
        shrinks = self._shrinks
        first = second = third = 0.0
        for mail in range(start, end):
            shared = sums[mail] * shrinks[mail]
            if shared > third:
                first, second, third = max(first, shared), max(second, min(first, shared)), min(second, shared)
        return float(first + second + third) / 3


def _hash_runs(content: bytes, found: NDArray[np.uint32]) -> int:
    """Says how many it found."""
    count, run, four_bytes = 0, 0, 0xFFFFFFFF
    for at in range(len(found)):
        byte = content[at]
        run = (run & four_bytes) << 8 | (0x30 if 0x30 <= byte <= 0x39 else byte)
        mixed = ((run ^ run >> 21) & four_bytes) * 0x2C1B3C6D & four_bytes
        mixed = (mixed ^ mixed >> 15) * 0x297A2D39 & four_bytes
        found[count] = mixed
        count += (at >= 4) & (mixed >> 12)
    return count


def _distinct(found: NDArray[np.uint32], count: int) -> int:
    """Moves them to the front, rising."""
    found[:count].sort()
    ordered, kept, last = found, 0, -1
    for at in range(count):
        ordered[kept] = feature = ordered[at]
        kept += feature != last
        last = feature
    return kept
