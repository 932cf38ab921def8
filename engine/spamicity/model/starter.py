"""The model that serves mail until one has been trained.

No phrase in the list adds more than 3.5 to the log-odds, which start at -2, so it takes three of the strongest to
reach the threshold of 8.
"""

from dataclasses import replace

from spamicity.model.card import STARTER
from spamicity.model.keyword_list import read_keyword_list
from spamicity.model.model import Model
from spamicity.shipped import shipped_file


def starter_model() -> Model:
    keywords = read_keyword_list(shipped_file("config/starter-keywords.tsv"))
    return replace(keywords, operating_points=keywords.operating_points[-1:]).model(name=STARTER)
