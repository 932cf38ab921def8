"""How a batch of texts is laid out for a device, and what comes back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 32  # bytes: a few words, and one aligned read for a GPU's warp


class CutTexts(Sequence[bytes]):
    """Texts, of which some are followed by their own parts: a head, and then pieces of one size.

    A kernel that knows this walks such a text once, for its own sums and for those of its parts. The parts then have
    no heat.
    """

    def __init__(self, piece: int) -> None:
        self.piece = piece
        self.wholes: list[bytes] = []
        self.heads: list[int] = []  # the length of each one's head; negative if it has no parts
        self.places = [0]  # of each among all the texts, and then their number

    def add(self, whole: bytes, head: int = -1) -> None:
        self.wholes.append(whole)
        self.heads.append(head)
        self.places.append(self.places[-1] + (1 if head < 0 else 2 - (head - len(whole)) // self.piece))

    def __len__(self) -> int:
        return self.places[-1]

    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._all)

    @cached_property
    def _all(self) -> list[bytes]:
        texts = []
        for whole, head in zip(self.wholes, self.heads, strict=True):
            texts.append(whole)
            if head >= 0:
                texts.append(whole[:head])
                texts += [whole[at : at + self.piece] for at in range(head, len(whole), self.piece)]
        return texts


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
