"""Patterns grouped by length, as the bit-parallel matchers need them.

Those matchers merge a group into one pattern of character classes: "hello" and "world" become [hw][eo][lr][l][od].
That also accepts "herld", a false match. A false match counts as the pattern of its group with which it shares the
longest prefix, and of several such as the one nearest in byte order, the earlier on a tie.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spamicity.match.matcher import Matches

_BYTES_AT_ONCE = 1 << 20  # bounds the copies of matched text, however long the text and the patterns


@dataclass(frozen=True, eq=False)
class LengthGroup:
    length: int
    rows: NDArray[np.uint8]  # a pattern a row, in byte order
    indices: NDArray[np.int64]  # of each row in the pattern set

    def classes(self) -> NDArray[np.bool_]:
        """`[byte, position]` is true if some pattern has that byte there."""
        accepted = np.zeros((256, self.length), np.bool_)
        accepted[self.rows, np.arange(self.length)] = True
        return accepted

    def nearest(self, windows: NDArray[np.uint8]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The pattern that each row of matched text counts as, and whether it is that pattern."""
        as_strings = f"S{self.length}"
        place = np.searchsorted(self.rows.view(as_strings)[:, 0], windows.view(as_strings)[:, 0])
        neighbours = np.clip([place - 1, place], 0, len(self.rows) - 1)
        shared = np.logical_and.accumulate(self.rows[neighbours] == windows, axis=2).sum(axis=2)
        chosen = np.where(shared[0] >= shared[1], neighbours[0], neighbours[1])
        return self.indices[chosen], shared.max(axis=0) == self.length


def group_by_length(patterns: Sequence[bytes]) -> list[LengthGroup]:
    """Shortest first."""
    members = defaultdict(list)
    for index in sorted(range(len(patterns)), key=patterns.__getitem__):
        members[len(patterns[index])].append(index)
    groups = []
    for length, indices in sorted(members.items()):
        rows = np.frombuffer(b"".join([patterns[index] for index in indices]), np.uint8).reshape(-1, length)
        groups.append(LengthGroup(length, rows, np.array(indices, np.int64)))
    return groups


def pack_vectors(fields: Sequence[NDArray[np.bool_]]) -> list[int]:
    """One integer a byte value, from columns of bits laid side by side, the first column lowest."""
    bits = np.hstack([np.zeros((256, 0), np.bool_), *fields])
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]


def attribute(
    text: bytes, hits: Sequence[tuple[int, int]], group_of_bit: Mapping[int, LengthGroup], verify: bool = False
) -> Matches:
    """Turns hits into matches. With `verify`, false matches are dropped.

    A hit is an offset and the final bits of the groups whose automata accept there. `group_of_bit` is in order of
    length.
    """
    ends_by_bit: dict[int, list[int]] = {bit: [] for bit in group_of_bit}
    for end, bits in hits:
        while bits:
            bit = bits.bit_length() - 1
            ends_by_bit[bit].append(end)
            bits ^= 1 << bit
    offsets, patterns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for bit, ends in ends_by_bit.items():
        group = group_of_bit[bit]
        step = max(1, _BYTES_AT_ONCE // group.length)
        for first in range(0, len(ends), step):
            starts = np.array(ends[first : first + step], np.int64) - (group.length - 1)
            nearest, exact = group.nearest(sliding_window_view(np.frombuffer(text, np.uint8), group.length)[starts])
            offsets.append(starts[exact] if verify else starts)
            patterns.append(nearest[exact] if verify else nearest)
    all_offsets = np.concatenate(offsets)
    order = np.argsort(all_offsets, kind="stable")
    return Matches(all_offsets[order], np.concatenate(patterns)[order])
