"""Holds a device against a naive search, and each model on it against NumPy, before it is trusted with mail."""

import random
from functools import cache

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.match.matcher import Matcher, PatternSet
from spamicity.match.pfac_numpy import NumpyPfacMatcher
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity_kernels.batch import CutTexts, Sums
from spamicity_kernels.devices import Device

_MOST_PATTERNS = 5000  # from all over the model, and so from all over its tables
_PATTERNS_A_TEXT = 8  # so that a GPU's work-groups each get several texts, and must clear their seen sets
_MOST_TEXTS_ONE_BY_ONE = 16  # for a matcher that launches once a text


@cache
def check_device(device: Device) -> None:
    """Raises unless the device's sums are right, on texts dense with overlapping, nested and repeated matches."""
    rng = random.Random(0)
    alphabet = b"ab\x00\xff"
    texts = CutTexts(piece=100)
    for length, head in ((0, -1), (1, -1), (31, -1), (32, 0), (33, 33), (257, 40), (3000, -1)):
        texts.add(bytes(rng.choices(alphabet, k=length)), head)
    for shortest, distinct in ((1, False), (3, True)):  # from 3 bytes on, a walk starts in the two-byte table
        patterns = sorted({bytes(rng.choices(alphabet, k=rng.randint(shortest, 6))) for _ in range(120)})
        weights = np.array([rng.randint(-(1 << 24), 1 << 24) for _ in patterns], np.int32)
        counts = np.array([[_occurrences(pattern, text) for pattern in patterns] for text in texts])
        sums = OpenclPfacMatcher(PatternSet(patterns, weights, abs(weights), distinct), device).sums(texts)
        counted = np.minimum(counts, 1) if distinct else counts
        if (sums.weight != counted @ weights).any() or (sums.norm != counted @ abs(weights)).any():
            raise SpamicityError("its sums differ from those of a naive search")


def check_model(matcher: Matcher) -> None:
    """Raises unless the matcher agrees with NumPy. A model's size and patterns decide which paths of a kernel run."""
    texts = _texts_of_patterns(matcher.pattern_set)
    if isinstance(matcher, OpenclPfacMatcher):
        reference = NumpyPfacMatcher(matcher.pattern_set, matcher.automaton)
    else:
        reference, texts = NumpyPfacMatcher(matcher.pattern_set), texts[:_MOST_TEXTS_ONE_BY_ONE]
    if not np.array_equal(_totals(matcher.sums(texts)), _totals(reference.sums(texts))):
        raise SpamicityError("its sums for this model differ from NumPy's")


def _texts_of_patterns(pattern_set: PatternSet) -> list[bytes]:
    """Each holds some patterns twice, and some that every other text holds."""
    patterns = pattern_set.patterns[:: -1 - len(pattern_set.patterns) // _MOST_PATTERNS]
    shares = [patterns[first : first + _PATTERNS_A_TEXT] for first in range(0, len(patterns), _PATTERNS_A_TEXT)]
    return [b"", *(b"".join([*share, *patterns[:3], *share[-3:]]) for share in shares * (2 if len(shares) == 1 else 1))]


def _totals(sums: Sums) -> NDArray[np.int64]:
    """Where in a text its heat lies may differ between devices, but not how much there is."""
    running = np.concatenate([[0], sums.heat.cumsum(dtype=np.int64)])
    return np.array([sums.weight, sums.norm, np.diff(running[sums.first_blocks]).astype(np.int32)])


def _occurrences(pattern: bytes, text: bytes) -> int:
    count, offset = 0, text.find(pattern)
    while offset >= 0:
        count, offset = count + 1, text.find(pattern, offset + 1)
    return count
