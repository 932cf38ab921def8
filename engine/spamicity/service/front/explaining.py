"""Shares a message's score out among the words of its scan text. Runs in a helper process."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spamicity.mail.scan_text import SECTION_BREAK, scan_text
from spamicity.match.matchers import open_matcher
from spamicity.model.passages import spelled_out
from spamicity.model.scorer import Scorer, uncompacted_offsets
from spamicity.printable import printable
from spamicity.service.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store.models import ModelStore

# A word with the space round it. Scripts without spaces are cut every few characters.
_WORD = re.compile(rb"\s*(?:(?:[\xe3-\xe9][\x80-\xbf]{2}){1,4}|[^\s\xe3-\xe9]+|\S)?\s*")


def explain_message(settings: Settings, message: bytes) -> Fields:
    """The fields of http.shapes.Explanation."""
    scorer = _scorer(settings.state_dir, _models_version(settings.state_dir))
    text = scorer.model.formula.viewed(scan_text(message))
    shares = _shares_of_bytes(scorer, text)
    content_start = text.find(SECTION_BREAK) + 1
    return {
        "model": scorer.model.card.name,
        "bias": scorer.model.formula.bias,
        "headers": _pieces(text[:content_start], shares[:content_start]),
        "content": _pieces(text[content_start:], shares[content_start:]),
    }


@lru_cache(maxsize=1)
def _scorer(state_dir: Path, version: object) -> Scorer:
    model = ModelStore(state_dir).active()
    return Scorer(model, open_matcher("pfac", model.pattern_set, "none"))


def _models_version(state_dir: Path) -> int | None:
    """Every change to the models renames or removes a file in their folder."""
    try:
        return ModelStore(state_dir).directory.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _shares_of_bytes(scorer: Scorer, text: bytes) -> NDArray[np.float64]:
    """Each match's log-odds, spread evenly over its bytes. A pattern that counts once is shared among its matches."""
    formula, pattern_set = scorer.model.formula, scorer.model.pattern_set
    searched = formula.searched(text)
    matches = scorer.matcher.find(searched)
    found, which, times = np.unique(matches.patterns, return_inverse=True, return_counts=True)
    counted = np.ones_like(times) if pattern_set.distinct else times
    unit = formula.unit(int((pattern_set.norms[found] * counted).sum()))
    lengths = np.array([len(pattern_set.patterns[index]) for index in found], np.int64)
    per_byte = (unit * pattern_set.weights[found] * counted / times / lengths)[which]
    steps = np.zeros(len(searched) + 1)
    np.add.at(steps, matches.offsets, per_byte)
    np.add.at(steps, matches.offsets + lengths[which], -per_byte)
    shares = np.zeros(len(text))
    shares[uncompacted_offsets(text) if len(searched) < len(text) else slice(None)] = steps.cumsum()[:-1]
    return shares


def _pieces(text: bytes, shares: NDArray[np.float64]) -> list[Fields]:
    words = [word for word in _WORD.finditer(text) if word[0]]
    return [{"text": _shown(word[0]), "log_odds": float(shares[word.start() : word.end()].sum())} for word in words]


def _shown(word: bytes) -> str:
    text = word.lstrip().replace(SECTION_BREAK, b"")
    return "\n".join(map(printable, spelled_out(text).split("\n")))
