"""PFAC on the host: every walk takes its next step in one NumPy operation."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spamicity.match.automaton import ROOT, Automaton, build_automaton
from spamicity.match.matcher import Matcher, Matches, PatternSet


class NumpyPfacMatcher(Matcher):
    def __init__(self, pattern_set: PatternSet, automaton: Automaton | None = None) -> None:
        super().__init__(pattern_set)
        cells = (automaton or build_automaton(pattern_set.patterns)).cells
        self._next_base = (cells[:, 0] >> 8).astype(np.int32)
        self._label = cells[:, 0].astype(np.uint8)
        self._pattern = cells[:, 1].astype(np.int32)
        self._lengths = np.fromiter(map(len, pattern_set.patterns), np.int64)

    def find_in_each(self, texts: Sequence[bytes]) -> tuple[NDArray[np.int64], Matches]:
        """One search of them all, since NumPy's cost for a short text is nearly all in its calls."""
        edges = np.cumsum([0, *map(len, texts)])
        matches = self.find(b"".join(texts))
        owners = np.repeat(np.arange(len(texts)), np.diff(np.searchsorted(matches.offsets, edges)))
        inside = matches.offsets + self._lengths[matches.patterns] <= edges[owners + 1]
        return owners[inside], Matches((matches.offsets - edges[owners])[inside], matches.patterns[inside])

    def find(self, text: bytes) -> Matches:
        data = np.frombuffer(text, np.uint8)
        starts = np.arange(len(text))
        base = np.full(len(text), ROOT, np.int32)
        offsets, patterns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        depth = 0
        while len(starts):
            byte = data[depth:].take(starts)
            cell = base ^ byte
            real = self._label.take(cell) == byte
            pattern = self._pattern.take(cell) * real
            ended = np.flatnonzero(pattern)
            offsets.append(starts.take(ended))
            patterns.append(pattern.take(ended) - 1)
            depth += 1
            base = self._next_base.take(cell) * real
            alive = np.flatnonzero(base[: np.searchsorted(starts, len(text) - depth)])
            starts, base = starts.take(alive), base.take(alive)
        all_offsets = np.concatenate(offsets)
        order = all_offsets.argsort(kind="stable")
        return Matches(all_offsets[order], np.concatenate(patterns)[order])
