"""Scores scan texts with a model and a matcher."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.match.matcher import Matcher
from spamicity.model.formula import FIRST_LEAD_BYTE
from spamicity.model.model import Model
from spamicity_kernels.batch import BLOCK

PASSAGES = 3


class Score(NamedTuple):
    """The passages are short pieces of scan text, strongest first."""

    log_odds: float
    for_spam: list[bytes]
    for_ham: list[bytes]


class Scorer:
    """Owns a matcher that was opened on the model's pattern set."""

    def __init__(self, model: Model, matcher: Matcher) -> None:
        self.model = model
        self.matcher = matcher

    def log_odds(self, scan_texts: Sequence[bytes]) -> list[float]:
        formula = self.model.formula
        sums = self.matcher.sums([formula.searched(formula.viewed(text)) for text in scan_texts])
        return list(formula.log_odds(sums.weight, sums.norm).tolist())

    def scores(self, scan_texts: Sequence[bytes]) -> list[Score]:
        """Log-odds with the strongest evidence either way. This runs for every mail that the engine serves."""
        formula = self.model.formula
        texts = [formula.viewed(text) for text in scan_texts]
        searched = [formula.searched(text) for text in texts]
        sums = self.matcher.sums(searched)
        scores = []
        for index, log_odds in enumerate(formula.log_odds(sums.weight, sums.norm).tolist()):
            text, heat = texts[index], sums.heat[sums.first_blocks[index] : sums.first_blocks[index + 1]]
            edges = range(0, len(text) + BLOCK, BLOCK) if len(searched[index]) == len(text) else _block_edges(text)
            order = heat.argsort().tolist()
            for_spam = [_passage(text, edges, block) for block in order[: -PASSAGES - 1 : -1] if heat[block] > 0]
            for_ham = [_passage(text, edges, block) for block in order[:PASSAGES] if heat[block] < 0]
            scores.append(Score(log_odds, for_spam, for_ham))
        return scores


def uncompacted_offsets(text: bytes) -> NDArray[np.intp]:
    """Where in the text each byte of its compacted form lies."""
    return np.flatnonzero(np.frombuffer(text, np.uint8) < FIRST_LEAD_BYTE)


def _block_edges(text: bytes) -> list[int]:
    """Where each block of the compacted text starts in the text, and where the last one ends."""
    return [0, *(uncompacted_offsets(text)[BLOCK - 1 : -1 : BLOCK] + 1).tolist(), len(text)]


def _passage(text: bytes, edges: Sequence[int], block: int) -> bytes:
    """The block, widened to whole words where they are short."""
    start, end = edges[block], edges[block + 1]
    word_start, word_end = text.rfind(b" ", max(0, start - 12), start), text.find(b" ", end, end + 16)
    return text[start if word_start < 0 else word_start + 1 : end if word_end < 0 else word_end]
