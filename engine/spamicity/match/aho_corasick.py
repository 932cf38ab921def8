"""Serial Aho-Corasick: one pass over the text through a trie with failure links."""

import numpy as np
from ahocorasick_rs import BytesAhoCorasick, Implementation

from spamicity.match.matcher import Matcher, Matches, PatternSet


class AhoCorasickMatcher(Matcher):
    def __init__(self, pattern_set: PatternSet) -> None:
        super().__init__(pattern_set)
        # The library's DFA compiles the failure links away, at up to a kilobyte a state.
        self._automaton = BytesAhoCorasick(pattern_set.patterns, implementation=Implementation.ContiguousNFA)

    def find(self, text: bytes) -> Matches:
        found = self._automaton.find_matches_as_indexes(text, overlapping=True)
        patterns, starts, ends = np.array(found, np.int64).reshape(-1, 3).T
        order = np.lexsort((ends, starts))
        return Matches(starts[order], patterns[order])
