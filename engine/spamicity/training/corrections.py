"""Corrects a model with mail that was reported since it was trained, without training again.

A report works in two ways. A small step of the weights of its patterns carries over to mail of its kind. If the mail
is still on the wrong side of the tag threshold, long passages of it become new patterns, pins, which make up the rest.
Only near copies hold those, so a wrong report does little harm to other mail.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spamicity.match.matcher import Matches, PatternSet
from spamicity.match.matchers import open_matcher
from spamicity.model.model import MAX_PATTERNS, MAX_WEIGHT, Model
from spamicity.model.risk import TAG_RISK
from spamicity.scan_text import SECTION_BREAK
from spamicity.training.corpus.examples import Example

_AIM = 8.0  # log-odds: a mail that is this far on its own side of even teaches nothing
_STEP_SHARE = 0.5  # of the way to the aim
_LONGEST_STEP = 4.0  # log-odds of the reported mail; other mail moves by a small part of that
_MARGIN = 2.0  # log-odds by which a reported mail clears the tag threshold
_OVERSHOOT = 1.5  # so that a copy with two thirds of the pins clears it too
_PIN_BYTES = 24  # about four words: long enough not to recur by chance
_PINS_A_MAIL = 16
_MANY_PINS = 10_000  # past this a mail gets few, so that the automaton stays small
_FEW_PINS = 3


@dataclass(frozen=True, eq=False)
class _Seen:
    """A text and what the trained model's patterns match in it."""

    text: bytes
    content: int  # where it starts, after the header fields
    patterns: NDArray[np.int32]  # an entry for each time that one counts
    norm: int
    unit: float  # log-odds a unit of weight


class Correction:
    """A model's weights, as they change with each report."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._matcher = open_matcher("pfac", model.pattern_set, "none")
        self._weights = model.pattern_set.weights.astype(np.int64)
        self._pins: dict[bytes, int] = {}
        self._threshold = model.card.at_risk(TAG_RISK).log_odds

    def log_odds(self, scan_text: bytes) -> float:
        return self._score(self._see(scan_text))

    def learn(self, examples: Sequence[Example]) -> None:
        """Takes the reports in order, so that the later of two that disagree prevails."""
        reports = [(self._see(example.text), 1 if example.spam else -1) for example in examples]
        for seen, side in reports:
            self._step(seen, side)
            self._pin(seen, side)
        for seen, side in reports:  # a later step may have carried an earlier mail back
            self._pin(seen, side)

    def model(self) -> Model:
        trained = self._model.pattern_set
        weights = dict(zip(trained.patterns, self._weights.tolist(), strict=True))
        for pin, weight in self._pins.items():
            weights[pin] = weights.get(pin, 0) + weight
        pattern_set = PatternSet(
            list(weights),
            np.clip(list(weights.values()), -MAX_WEIGHT, MAX_WEIGHT).astype(np.int32),
            np.pad(trained.norms, (0, len(weights) - len(trained.norms))),
            trained.distinct,
        )
        return Model(replace(self._model.card, patterns=len(weights)), pattern_set, self._model.formula)

    def _see(self, scan_text: bytes) -> _Seen:
        formula, trained = self._model.formula, self._model.pattern_set
        text = formula.searched(formula.viewed(scan_text))
        patterns = np.sort(self._matcher.find(text).patterns.astype(np.int32))
        if trained.distinct:
            patterns = patterns[np.diff(patterns, prepend=-1) > 0]
        norm = int(trained.norms[patterns].sum())
        headers = formula.searched(formula.viewed(scan_text[: scan_text.find(SECTION_BREAK) + 1]))
        return _Seen(text, len(headers), patterns, norm, float(formula.unit(norm)))

    def _score(self, seen: _Seen) -> float:
        weight = int(self._weights[seen.patterns].sum()) + sum(self._pins[pin] for pin in self._pins_in(seen.text))
        return self._model.formula.bias + seen.unit * weight

    def _pins_in(self, text: bytes) -> list[bytes]:
        if not self._pins:
            return []
        held = [pin for start in _anchors(text) if (pin := text[start : start + _PIN_BYTES]) in self._pins]
        if len(text) <= _PIN_BYTES and text in self._pins:
            held = [text]
        return list(set(held)) if self._model.pattern_set.distinct else held

    def _step(self, seen: _Seen, side: int) -> None:
        """A gradient step. A model without norms has few keywords, each too common for one mail to move."""
        distance = min(_STEP_SHARE * (_AIM - side * self._score(seen)), _LONGEST_STEP)
        if distance > 0 and seen.norm and seen.unit:
            shares = self._model.pattern_set.norms[seen.patterns] / seen.norm
            np.add.at(self._weights, seen.patterns, np.rint(side * distance / seen.unit * shares).astype(np.int64))

    def _pin(self, seen: _Seen, side: int) -> None:
        gap = _MARGIN - side * (self._score(seen) - self._threshold)
        if (
            gap <= 0
            or not seen.text
            or not seen.unit
            or len(self._weights) + len(self._pins) > MAX_PATTERNS - _PINS_A_MAIL
        ):
            return
        wanted = _PINS_A_MAIL if len(self._pins) < _MANY_PINS else _FEW_PINS
        pins = _own_passages(seen, self._matcher.find(seen.text), side * self._weights, wanted)
        for pin in pins:
            weight = self._pins.get(pin, 0) + side * int(np.ceil(_OVERSHOOT * gap / seen.unit / len(pins)))
            self._pins[pin] = min(max(weight, -MAX_WEIGHT), MAX_WEIGHT)


def corrected(model: Model, examples: Sequence[Example]) -> Model:
    """The same model and reports, oldest first, always give the same result."""
    correction = Correction(model)
    correction.learn(examples)
    return correction.model()


def _anchors(text: bytes) -> list[int]:
    """Where a pin may start: at a space, or at one in eight other bytes, which serves scripts without spaces."""
    starts: list[int] = np.flatnonzero(np.frombuffer(text, np.uint8)[: 1 - _PIN_BYTES] % 8 == 0).tolist()
    return starts


def _own_passages(seen: _Seen, matches: Matches, support: NDArray[np.int64], wanted: int) -> list[bytes]:
    """Passages from all over the content. `support` is each pattern's weight in favour of the report."""
    text, anchors = seen.text, _anchors(seen.text)
    starts: list[int] = []
    for start in [anchor for anchor in anchors if anchor >= seen.content] or anchors[-1:]:
        if not starts or start >= starts[-1] + _PIN_BYTES // 2:
            starts.append(start)
    if not starts:
        return [text[:_PIN_BYTES]]
    # What speaks most against the report is what the other label's mail shares with it, such as a list's footer.
    before = np.cumsum(np.bincount(matches.offsets + 1, support[matches.patterns], len(text) + 1))
    places = np.array(starts)
    against = before[places] - before[places + _PIN_BYTES]
    own = np.sort(places[np.argsort(against, kind="stable")[: (len(places) + 1) // 2]])
    spread = own[np.linspace(0, len(own) - 1, min(wanted, len(own))).astype(int)]
    return list(dict.fromkeys(text[start : start + _PIN_BYTES] for start in spread.tolist()))
