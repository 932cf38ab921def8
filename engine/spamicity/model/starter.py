"""The model that serves mail until one has been trained.

No phrase in the list adds more than 3.5 to the log-odds, which start at -2, so it takes three of the strongest to
reach the threshold of 6. The signals add their prior weights.
"""

from dataclasses import replace
from pathlib import Path

from spamicity.model.card import STARTER
from spamicity.model.keywords.reading import read_keyword_list
from spamicity.model.model import Model
from spamicity.shipped import shipped_file
from spamicity.signals.catalogue import untrained_weights
from spamicity.signals.weights import SignalWeights


def starter_list() -> Path:
    return shipped_file("config/starter-keywords.tsv")


def starter_model() -> Model:
    model = read_keyword_list(starter_list()).model()
    card = replace(model.card, name=STARTER, operating_points=model.card.operating_points[-1:])
    return replace(model, card=card, signals=SignalWeights(untrained_weights()))
