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

    def find_in_each(self, texts: Sequence[bytes]) -> tuple[NDArray[np.int64], Matches]:
        """The matches of all the texts in turn, and the number of the text that each lies in."""
        found = [self.find(text) for text in texts or [b""]]
        owners = np.repeat(np.arange(len(found)), [len(matches.offsets) for matches in found])
        offsets = np.concatenate([matches.offsets for matches in found])
        return owners, Matches(offsets, np.concatenate([matches.patterns for matches in found]))

    def sums(self, texts: Sequence[bytes]) -> Sums:
        """Reduces the matches of each text. A matcher that can do so on its device overrides this."""
        layout = lay_out(texts)
        owners, matches = self.find_in_each(texts)
        offsets, patterns = matches.offsets, matches.patterns
        if self.pattern_set.distinct:
            first = np.unique(owners * len(self.pattern_set.weights) + patterns, return_index=True)[1]
            owners, offsets, patterns = owners[first], offsets[first], patterns[first]
        weight, norm = np.zeros((2, len(texts)), np.int64)
        heat = np.zeros(layout.blocks, np.int32)
        weights = self.pattern_set.weights[patterns]
        np.add.at(weight, owners, weights.astype(np.int64))
        np.add.at(norm, owners, self.pattern_set.norms[patterns].astype(np.int64))
        np.add.at(heat, np.array(layout.first_blocks)[owners] + offsets // BLOCK, weights)
        return Sums(weight, norm, heat, layout.first_blocks)
