"""The interface that every matcher implements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spamicity_kernels.batch import BLOCK, Sums, lay_out


@dataclass(frozen=True, eq=False)
class PatternSet:
    """Distinct, non-empty patterns, each with the two integers that a match adds to a text's sums."""

    patterns: Sequence[bytes]
    weights: NDArray[np.int32]
    norms: NDArray[np.int32]
    distinct: bool  # a pattern counts once a text; otherwise every occurrence counts

    @classmethod
    def unweighted(cls, patterns: Sequence[bytes]) -> "PatternSet":
        """The weight sum of such a set is the number of matches."""
        return cls(patterns, np.ones(len(patterns), np.int32), np.zeros(len(patterns), np.int32), distinct=False)


@dataclass(frozen=True, eq=False)
class Matches:
    """Where each match starts and the index of its pattern, ordered by offset and then by pattern length."""

    offsets: NDArray[np.int64]
    patterns: NDArray[np.int64]


class Matcher(ABC):
    """Searches for one pattern set. Not safe for use by two threads at once."""

    backend = "numpy"
    device = "host CPU"

    def __init__(self, pattern_set: PatternSet) -> None:
        self.pattern_set = pattern_set

    @abstractmethod
    def find(self, text: bytes) -> Matches:
        """Every match, overlapping and nested ones too."""

    def sums(self, texts: Sequence[bytes]) -> Sums:
        """Reduces the matches of each text. A matcher that can do so on its device overrides this."""
        layout = lay_out(texts)
        weight, norm = np.zeros((2, len(texts)), np.int64)
        heat = np.zeros(layout.blocks, np.int32)
        for index, text in enumerate(texts):
            matches = self.find(text)
            offsets, patterns = matches.offsets, matches.patterns
            if self.pattern_set.distinct:
                patterns, first = np.unique(patterns, return_index=True)
                offsets = offsets[first]
            weights = self.pattern_set.weights[patterns]
            weight[index] = weights.sum(dtype=np.int64)
            norm[index] = self.pattern_set.norms[patterns].sum(dtype=np.int64)
            np.add.at(heat, layout.first_blocks[index] + offsets // BLOCK, weights)
        return Sums(weight, norm, heat, layout.first_blocks)
