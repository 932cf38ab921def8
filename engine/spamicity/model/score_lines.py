"""Sums an explanation up in lines that a person can read, and that add up to the score.

The strongest header fields and sentences come first. A model of n-grams spreads much of a score thinly over all the
other words, so the strongest of those follow, several to a line.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from spamicity.model.explanation import Explanation, Piece, lines_of
from spamicity.signals.catalogue import meaning_of

TOP = 8
WIDTH = 100  # characters of a line; a header field may have more

_SHORTEST_SENTENCE = 30  # characters: an abbreviation or a greeting joins what follows
_SENTENCE_END = re.compile(r"[.!?。！？]\W?\s*$")
_PUNCTUATION = ".,;:!?\"'"
_LEAST = 0.005  # log-odds; less would print as 0.00
_LEAST_SHARE = 0.02  # of all that the words add on the stronger side

Kind = Literal["field", "text", "words", "rest", "signal", "start"]


class Line(NamedTuple):
    kind: Kind
    text: str
    log_odds: float


def score_lines(explanation: Explanation, top: int = TOP) -> list[Line]:
    """At most `top` passages each way, and half as many lines of words."""
    passages = _passages(explanation)
    sums = {line: sum(piece.log_odds for piece in pieces) for line, pieces in passages.items()}
    sides = [sum(max(total * side, 0) for total in sums.values()) for side in (1, -1)]
    least = max(_LEAST, _LEAST_SHARE * max(sides))
    ranked = sorted((Line(*line, total) for line, total in sums.items()), key=lambda line: -abs(line.log_odds))
    listed = {side: [line for line in ranked if line.log_odds * side >= least][:top] for side in (1, -1)}
    for kind, text, _ in listed[1] + listed[-1]:
        del passages[kind, text]
    words = _word_sums([piece for pieces in passages.values() for piece in pieces])
    lines = []
    for side in sorted((1, -1), key=lambda side: -sides[side < 0]):
        lines += listed[side] + _lines_of_words(words, side, -(-top // 2), least)
    if rest := [total for total in words.values() if total]:
        lines.append(Line("rest", f"(the other {len(rest)} words)", sum(rest)))
    lines += [Line("signal", f"<{name}> {meaning_of(name)}".rstrip(), added) for name, added in explanation.signals()]
    if explanation.part:
        lines.append(Line("start", f"(for judging by {explanation.part})", -explanation.handicap))
    return [*lines, Line("start", "(where every mail starts)", explanation.bias + explanation.handicap)]


def _passages(explanation: Explanation) -> dict[tuple[Kind, str], list[Piece]]:
    """Repeats are one passage. Words that add nothing are taken off a sentence's ends."""
    passages: defaultdict[tuple[Kind, str], list[Piece]] = defaultdict(list)
    for field in lines_of(explanation.headers):
        text = _joined(field)
        passages["field", f"signals: {text}" if text.startswith("{") else text] += field
    for sentence in _sentences(explanation.content):
        if counted := [place for place, piece in enumerate(sentence) if abs(piece.log_odds) > 1e-6]:
            passages["text", _joined(sentence[counted[0] : counted[-1] + 1])] += sentence
    return passages


def _sentences(pieces: list[Piece]) -> Iterator[list[Piece]]:
    sentence: list[Piece] = []
    length = 0
    for piece in pieces:
        if sentence and length + len(piece.text) > WIDTH:
            yield sentence
            sentence, length = [], 0
        sentence.append(piece)
        length += len(piece.text)
        if "\n" in piece.text or (length >= _SHORTEST_SENTENCE and _SENTENCE_END.search(piece.text)):
            yield sentence
            sentence, length = [], 0
    yield sentence


def _joined(pieces: list[Piece]) -> str:
    return " ".join("".join(piece.text for piece in pieces).split())


def _word_sums(pieces: list[Piece]) -> dict[str, float]:
    """Under each word's first spelling."""
    spellings: dict[str, str] = {}
    sums: defaultdict[str, float] = defaultdict(float)
    for piece in pieces:
        word = piece.text.strip().strip(_PUNCTUATION) or piece.text.strip()
        sums[spellings.setdefault(word.casefold(), word)] += piece.log_odds
    return sums


def _lines_of_words(words: dict[str, float], side: int, count: int, least: float) -> list[Line]:
    """Takes the words that it lists out of `words`."""
    ranked = sorted((word for word in words if word and words[word] * side > 0), key=lambda word: words[word] * side)
    lines: list[Line] = []
    while ranked and len(lines) < count:
        some = [ranked.pop()]
        while ranked and len(", ".join([*some, ranked[-1]])) <= WIDTH:
            some.append(ranked.pop())
        if sum(words[word] for word in some) * side < least:
            break
        lines.append(Line("words", ", ".join(some), sum(words.pop(word) for word in some)))
    return lines
