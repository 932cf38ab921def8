"""Multi-pattern Shift-OR over character classes: a filter that misses no match and reports false ones too.

Bit i of a group's state is 0 while the last i + 1 bytes fit its first i + 1 classes. The states of all groups lie side
by side in one integer, so the text is read once and a pattern may be longer than a machine word.
"""

from itertools import accumulate

from spamicity.match.length_groups import attribute, group_by_length, pack_vectors
from spamicity.match.matcher import Matcher, Matches, PatternSet


class ShiftOrMatcher(Matcher):
    def __init__(self, pattern_set: PatternSet) -> None:
        super().__init__(pattern_set)
        groups = group_by_length(pattern_set.patterns)
        self.vectors = pack_vectors([~group.classes() for group in groups])
        bounds = list(accumulate([group.length for group in groups], initial=0))
        self._group_of_bit = {bound - 1: group for bound, group in zip(bounds[1:], groups, strict=True)}
        self._ones = (1 << bounds[-1]) - 1
        self._finals = sum(1 << bit for bit in self._group_of_bit)

    def find(self, text: bytes, verify: bool = False) -> Matches:
        vectors, finals, state = self.vectors, self._finals, self._ones
        unfinished = self._ones ^ finals  # a final bit must not shift into the next group
        hits = []
        for offset, byte in enumerate(text):
            state = (state & unfinished) << 1 | vectors[byte]
            if state & finals != finals:
                hits.append((offset, ~state & finals))
        return attribute(text, hits, self._group_of_bit, verify)
