"""The combined Shift-AND/OR method: one attempt at a time, which restarts on a mismatch and after a match.

It reports a subset of what Shift-OR does: fewer false matches, but it misses a true one that begins inside an attempt.
A group's state has at most one bit set, which moves from the highest place to the lowest as classes are passed. The
states of all groups lie side by side in one integer, each below a guard bit that shows whether it is empty.
"""

from itertools import accumulate

import numpy as np

from spamicity.match.length_groups import attribute, group_by_length, pack_vectors
from spamicity.match.matcher import Matcher, Matches, PatternSet


class ShiftAndOrMatcher(Matcher):
    def __init__(self, pattern_set: PatternSet) -> None:
        super().__init__(pattern_set)
        groups = group_by_length(pattern_set.patterns)
        self.vectors = pack_vectors([np.pad(group.classes()[:, ::-1], ((0, 0), (0, 1))) for group in groups])
        bounds = list(accumulate([group.length + 1 for group in groups], initial=0))
        self._group_of_bit = dict(zip(bounds[:-1], groups, strict=True))
        self._finals = sum(1 << bit for bit in self._group_of_bit)
        self._guards = sum(1 << (bound - 1) for bound in bounds[1:])

    def find(self, text: bytes) -> Matches:
        vectors, finals, guards = self.vectors, self._finals, self._guards
        state = 0
        hits = []
        for offset, byte in enumerate(text):
            vector = vectors[byte]
            state = state >> 1 & vector
            failed = (guards - state) & guards  # a live attempt borrows its group's guard
            state |= failed >> 1 & vector  # the byte that ends one attempt may begin the next
            if finished := state & finals:
                hits.append((offset, finished))
                state ^= finished
        return attribute(text, hits, self._group_of_bit)
