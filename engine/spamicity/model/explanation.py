"""Shares a score out among the words of the scan text."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.model.passages import spelled_out
from spamicity.model.scorer import Scorer, uncompacted_offsets
from spamicity.printable import printable
from spamicity.scan_text import SECTION_BREAK

# A word and the space after it. Ideographs and kana, which have no spaces, go four at a time.
_WORD = re.compile(rb"\s*(?:(?:[\xe3-\xe9][\x80-\xbf]{2}){1,4}|[^\s\xe3-\xe9]+|\S|$)\s*")
_PASSAGE_WORDS = 6  # a longer run would say little about which of its words counted


class Piece(NamedTuple):
    text: str  # printable, but for line breaks
    log_odds: float  # above zero for spam


@dataclass(frozen=True)
class Explanation:
    """The pieces cover the scan text, a word each. With the bias they add up to the score."""

    log_odds: float
    bias: float
    headers: list[Piece]  # markers and header fields
    content: list[Piece]

    def as_fields(self) -> dict[str, object]:
        """As `explain --json` and the web service give it."""
        return {
            "bias": self.bias,
            "headers": [piece._asdict() for piece in self.headers],
            "content": [piece._asdict() for piece in self.content],
        }

    def passages(self) -> list[Piece]:
        """Runs of words that point the same way, strongest first. Repeats are added up, and so all still add up."""
        totals: defaultdict[str, float] = defaultdict(float)
        for line in _lines(self.headers) + _lines(self.content):
            for sign, run in groupby(line, lambda piece: (piece.log_odds > 0) - (piece.log_odds < 0)):
                words = list(run) if sign else []
                for start in range(0, len(words), _PASSAGE_WORDS):
                    texts, shares = zip(*words[start : start + _PASSAGE_WORDS], strict=True)
                    totals[" ".join("".join(texts).split())] += sum(shares)
        return sorted(map(Piece._make, totals.items()), key=lambda piece: -abs(piece.log_odds))


def explain(scorer: Scorer, scan_text: bytes) -> Explanation:
    formula = scorer.model.formula
    text = formula.viewed(scan_text)
    shares = _shares_of_bytes(scorer, text)
    start = text.find(SECTION_BREAK) + 1  # a view of words has no sections: it is all content
    headers, content = _pieces(text[:start], shares[:start]), _pieces(text[start:], shares[start:])
    return Explanation(scorer.log_odds([scan_text])[0], formula.bias, headers, content)


def _shares_of_bytes(scorer: Scorer, text: bytes) -> NDArray[np.float64]:
    """Each match's log-odds, spread over its bytes. A pattern that counts once is shared among its matches."""
    formula, pattern_set = scorer.model.formula, scorer.model.pattern_set
    searched = formula.searched(text)
    matches = scorer.matcher.find(searched)
    counts = 1 / np.bincount(matches.patterns)[matches.patterns] if pattern_set.distinct else 1
    unit = formula.unit(round(float((pattern_set.norms[matches.patterns] * counts).sum())))
    log_odds = unit * pattern_set.weights[matches.patterns] * counts

    lengths = np.array([len(pattern_set.patterns[pattern]) for pattern in matches.patterns], np.int64)
    match = np.repeat(np.arange(len(lengths)), lengths)
    places = (matches.offsets - lengths.cumsum() + lengths)[match] + np.arange(len(match))
    if len(searched) < len(text):
        places = uncompacted_offsets(text)[places]
    # The space before a word gets next to nothing, or the word before would seem to have counted.
    parts = np.where(np.frombuffer(text, np.uint8)[places] == ord(" "), 1e-9, 1.0)
    parts /= np.bincount(match, parts)[match]
    return np.bincount(places, log_odds[match] * parts, len(text)).astype(np.float64)


def _pieces(text: bytes, shares: NDArray[np.float64]) -> list[Piece]:
    return [
        Piece(_shown(word[0]), round(float(shares[word.start() : word.end()].sum()), 8))
        for word in _WORD.finditer(text)
        if word[0]
    ]


def _shown(word: bytes) -> str:
    return "\n".join(map(printable, spelled_out(word.lstrip().replace(SECTION_BREAK, b"")).split("\n")))


def _lines(pieces: list[Piece]) -> list[list[Piece]]:
    lines: list[list[Piece]] = [[]]
    for piece in pieces:
        lines[-1].append(piece)
        if "\n" in piece.text:
            lines.append([])
    return lines
