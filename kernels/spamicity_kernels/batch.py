"""How a batch of texts is laid out for a device, and what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

BLOCK = 32  # bytes: a few words, and one aligned read for a GPU's warp


@dataclass(frozen=True)
class Layout:
    """Each text starts on a block of its own."""

    lengths: list[int]
    first_blocks: list[int]  # one more than there are texts

    @property
    def blocks(self) -> int:
        return self.first_blocks[-1]


@dataclass(frozen=True, eq=False)
class Sums:
    """`weight` and `norm` are exact, one a text.

    `heat` splits each weight sum by the block in which the matches start, to point at evidence. Text i owns
    `heat[first_blocks[i]:first_blocks[i + 1]]`. A pattern that counts once may be credited to any of its occurrences.
    """

    weight: NDArray[np.int64]
    norm: NDArray[np.int64]
    heat: NDArray[np.int32]
    first_blocks: list[int]


def lay_out(texts: Sequence[bytes]) -> Layout:
    lengths = list(map(len, texts))
    return Layout(lengths, list(accumulate([(length + (BLOCK - 1)) // BLOCK for length in lengths], initial=0)))
