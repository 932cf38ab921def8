"""From a text's two integer sums to log-odds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Formula:
    """`bias + scale * weight`, with the weight sum divided by the root of the norm sum if `normalised`.

    Every field is a number, a truth value or a string: the model file stores them as JSON.
    """

    bias: float
    scale: float
    normalised: bool = False
    view: str = "plain"  # the rewriting of scan text that the patterns apply to

    def log_odds(self, weight: NDArray[np.int64], norm: NDArray[np.int64]) -> NDArray[np.float64]:
        divisor = np.sqrt(np.maximum(norm, 1)) if self.normalised else 1.0
        return self.bias + self.scale * weight / divisor
