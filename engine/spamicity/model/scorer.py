"""Scores scan texts with a model and a matcher."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.match.matcher import Matcher
from spamicity.model.model import Model
from spamicity.model.views import VIEWS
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
        self._view = VIEWS[model.formula.view]

    def log_odds(self, scan_texts: Sequence[bytes]) -> list[float]:
        sums = self.matcher.sums([self._view(text) for text in scan_texts])
        return list(self.model.formula.log_odds(sums.weight, sums.norm).tolist())

    def scores(self, scan_texts: Sequence[bytes]) -> list[Score]:
        """Log-odds with the strongest evidence either way. This runs for every mail that the engine serves."""
        texts = [self._view(text) for text in scan_texts]
        sums = self.matcher.sums(texts)
        scores = []
        for index, log_odds in enumerate(self.model.formula.log_odds(sums.weight, sums.norm).tolist()):
            text, heat = texts[index], sums.heat[sums.first_blocks[index] : sums.first_blocks[index + 1]]
            order = heat.argsort().tolist()
            for_spam = [_passage(text, block) for block in order[: -PASSAGES - 1 : -1] if heat[block] > 0]
            for_ham = [_passage(text, block) for block in order[:PASSAGES] if heat[block] < 0]
            scores.append(Score(log_odds, for_spam, for_ham))
        return scores


def _passage(text: bytes, block: int) -> bytes:
    """The block, widened to whole words where they are short."""
    start, end = block * BLOCK, (block + 1) * BLOCK
    word_start, word_end = text.rfind(b" ", max(0, start - 12), start), text.find(b" ", end, end + 16)
    return text[start if word_start < 0 else word_start + 1 : end if word_end < 0 else word_end]
