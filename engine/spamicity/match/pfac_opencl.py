"""PFAC on an OpenCL device."""

from collections.abc import Sequence

import numpy as np

from spamicity.match.automaton import build_automaton
from spamicity.match.matcher import Matcher, Matches, PatternSet
from spamicity_kernels.batch import Sums
from spamicity_kernels.devices import Device
from spamicity_kernels.pfac import ResidentAutomaton, Shape

_PIECE = 1 << 22  # bytes a launch when listing matches, which bounds device memory


class OpenclPfacMatcher(Matcher):
    backend = "opencl"

    def __init__(self, pattern_set: PatternSet, device: Device, shape: Shape | None = None) -> None:
        super().__init__(pattern_set)
        self.device = device.name
        self.automaton = automaton = build_automaton(pattern_set.patterns)
        values = np.zeros((len(pattern_set.patterns) + 1, 2), np.int32)
        values[1:, 0], values[1:, 1] = pattern_set.weights, pattern_set.norms
        lengths = automaton.shortest, automaton.longest
        self._resident = ResidentAutomaton(
            device, automaton.cells, automaton.pairs(), values, *lengths, pattern_set.distinct, shape
        )

    def sums(self, texts: Sequence[bytes]) -> Sums:
        return self._resident.sums(texts)

    def find(self, text: bytes) -> Matches:
        """The device gives the longest pattern at each byte. The others that start there are its prefixes."""
        overlap = self.automaton.longest - 1
        pieces = [
            self._resident.longest_matches(text[start : start + _PIECE + overlap])[:_PIECE]
            for start in range(0, len(text), _PIECE)
        ]
        longest = np.concatenate([np.zeros(0, np.int64), *pieces])
        starts = np.flatnonzero(longest)
        offsets, patterns = [starts], [longest[starts]]
        while len(patterns[-1]):
            shorter = self.automaton.prefix[patterns[-1]]
            offsets.append(offsets[-1][shorter > 0])
            patterns.append(shorter[shorter > 0])
        all_offsets = np.concatenate(offsets[::-1])
        order = all_offsets.argsort(kind="stable")
        return Matches(all_offsets[order], np.concatenate(patterns[::-1])[order] - 1)
