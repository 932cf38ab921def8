"""Shift-OR as a filter whose candidates are verified, so that it finds exactly what PFAC finds."""

from typing import TYPE_CHECKING

import numpy as np

from spamicity.match.length_groups import group_by_length
from spamicity.match.matcher import Matcher, Matches, PatternSet
from spamicity.match.shift_or import ShiftOrMatcher

if TYPE_CHECKING:
    from spamicity_kernels.devices import Device


class ShiftOrExactMatcher(Matcher):
    """Filters and verifies on the device, or on the host if there is none."""

    def __init__(self, pattern_set: PatternSet, device: "Device | None") -> None:
        super().__init__(pattern_set)
        self._host = None
        if device is not None:
            self.backend, self.device = "opencl", device.name
        if device is None or not pattern_set.patterns:
            self._host = ShiftOrMatcher(pattern_set)
            return

        from spamicity_kernels.shift_or import ShiftOrSearch

        groups = group_by_length(pattern_set.patterns)
        self._indices = np.concatenate([group.indices for group in groups])
        self._search = ShiftOrSearch(device, [group.rows for group in groups])
        self._search.find(b" ")  # the first launch compiles, which a mail should not wait for

    def find(self, text: bytes) -> Matches:
        if self._host is not None:
            return self._host.find(text, verify=True)
        offsets, rows = self._search.find(text).astype(np.int64).T
        order = np.lexsort((rows, offsets))  # rows are numbered by rising length
        return Matches(offsets[order], self._indices[rows[order]])
