"""From scan text to the bytes that are searched, and from a text's two integer sums to log-odds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spamicity.model.views import VIEWS

FIRST_LEAD_BYTE = 0xC0  # in UTF-8, a byte from here up starts a character of several bytes
_LEAD_BYTES = bytes(range(FIRST_LEAD_BYTE, 256))


def compacted(text: bytes) -> bytes:
    """Without UTF-8's lead bytes, which say little: four bytes then hold four Cyrillic letters or two ideographs."""
    return text if text.isascii() else text.translate(None, _LEAD_BYTES)


@dataclass(frozen=True)
class Formula:
    """`bias + scale * weight`, with the weight sum divided by the root of the norm sum if `normalised`.

    Every field is a number, a truth value or a string: the model file stores them as JSON.
    """

    bias: float
    scale: float
    normalised: bool = False
    view: str = "plain"  # the rewriting of scan text that the patterns apply to
    compact: bool = False  # the view is then compacted

    def viewed(self, scan_text: bytes) -> bytes:
        return VIEWS[self.view](scan_text)

    def searched(self, viewed: bytes) -> bytes:
        return compacted(viewed) if self.compact else viewed

    def unit(self, norm: NDArray[np.int64] | int) -> NDArray[np.float64]:
        """The log-odds that one unit of weight adds to a text with this norm sum."""
        return np.asarray(self.scale / np.sqrt(np.maximum(norm, 1)) if self.normalised else self.scale)

    def log_odds(self, weight: NDArray[np.int64], norm: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.bias + weight * self.unit(norm)
