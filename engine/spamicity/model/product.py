"""The papers' product formula as a model.

`Πp / (Πp + Π(1-p))` equals `sigmoid(Σ logit p)`. The sum cannot underflow, and in fixed point a device can add it up.
"""

import math
from collections.abc import Mapping

import numpy as np

from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard, OperatingPoint
from spamicity.model.formula import Formula
from spamicity.model.model import Model
from spamicity.model.risk import REJECT_RISK, TAG_RISK

SCALE = 2.0**-16  # log-odds a unit of weight: probabilities keep five digits
LEAST_PROBABILITY = 1e-9  # a 0 beside a 1 would make the product 0/0
OUT_OF_REACH = 1e9  # log-odds that no mail has


def logit(probability: float) -> float:
    probability = min(max(probability, LEAST_PROBABILITY), 1 - LEAST_PROBABILITY)
    return math.log(probability / (1 - probability))


def weight_of(probability: float) -> int:
    return round(logit(probability) / SCALE)


def tag_only(log_odds: float) -> tuple[OperatingPoint, ...]:
    """The points of a threshold that no mail has tested, which is no ground for rejecting any."""
    return OperatingPoint(REJECT_RISK, OUT_OF_REACH), OperatingPoint(TAG_RISK, log_odds)


# Rathore and Yadav call a mail spam above a spamicity of 0.67.
STATIC_POINTS = tag_only(logit(0.67))


def keyword_model(
    probabilities: Mapping[bytes, float],
    *,
    method: str = "static",
    operating_points: tuple[OperatingPoint, ...] = STATIC_POINTS,
    distinct: bool = True,
    view: str = "plain",
    bias: float = 0.0,
    name: str = "",
) -> Model:
    """With `distinct` a keyword enters the product once a mail; otherwise once for each occurrence."""
    weights = np.array([weight_of(probability) for probability in probabilities.values()], np.int32)
    return Model(
        ModelCard(method, operating_points, patterns=len(weights), name=name),
        PatternSet(list(probabilities), weights, np.zeros_like(weights), distinct),
        Formula(bias, SCALE, view=view),
    )
