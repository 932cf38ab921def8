"""The papers' product formula as a model.

`Πp / (Πp + Π(1-p))` equals `sigmoid(Σ logit p)`. The sum cannot underflow, and in fixed point a device can add it up.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard, OperatingPoint
from spamicity.model.formula import Formula
from spamicity.model.model import Model
from spamicity.model.risk import REJECT_RISK, TAG_RISK

SCALE = 2.0**-16  # log-odds a unit of weight: probabilities keep five digits
LEAST_PROBABILITY = 1e-9  # a 0 beside a 1 would make the product 0/0
PAPER_THRESHOLD = math.log(0.67 / 0.33)  # Rathore and Yadav call a mail spam from a spamicity of 0.67
OUT_OF_REACH = 1e9  # log-odds that no mail has


def weights_of(probabilities: ArrayLike) -> NDArray[np.int32]:
    bounded = np.clip(probabilities, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    weights: NDArray[np.int32] = np.rint(np.log(bounded / (1 - bounded)) / SCALE).astype(np.int32)
    return weights


def untested_points(thresholds: Mapping[float, float]) -> tuple[OperatingPoint, ...]:
    """From log-odds by risk. A threshold for tagging is no ground for rejecting, which needs one of its own."""
    if min(thresholds) > REJECT_RISK:
        thresholds = {REJECT_RISK: OUT_OF_REACH, **thresholds}
    return tuple(OperatingPoint(risk, log_odds) for risk, log_odds in sorted(thresholds.items()))


STATIC_POINTS = untested_points({TAG_RISK: PAPER_THRESHOLD})


def keyword_model(
    probabilities: Mapping[bytes, float],
    *,
    method: str = "static",
    operating_points: tuple[OperatingPoint, ...] = STATIC_POINTS,
    distinct: bool = True,
    view: str = "plain",
    bias: float = 0.0,
) -> Model:
    """With `distinct` a keyword enters the product once a mail; otherwise once for each occurrence."""
    weights = weights_of(list(probabilities.values()))
    return Model(
        ModelCard(method, operating_points, patterns=len(weights)),
        PatternSet(list(probabilities), weights, np.zeros_like(weights), distinct),
        Formula(bias, SCALE, view=view),
    )
