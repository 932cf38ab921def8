"""Corrects a model with mail that was reported since it was trained, without training again.

A report works in two ways. A small step of the weights of its patterns carries over to mail of its kind. If the mail
is still on the wrong side of the tag threshold, long passages of it become new patterns, pins, which make up the rest.
Only near copies hold those, so a wrong report does little harm to other mail.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from spamicity.learning.pins import choose_pins, pins_in
from spamicity.mail.sections import SECTION_BREAK, readings
from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import open_matcher
from spamicity.model.model import MAX_PATTERNS, MAX_WEIGHT, Model
from spamicity.model.risk import TAG_RISK
from spamicity.model.windows import Deciding, Scans
from spamicity.signals.facts import facts_in
from spamicity.training.corpus.examples import Example

_AIM = 8.0  # log-odds: a mail that is this far on its own side of even teaches nothing
_STEP_SHARE = 0.5  # of the way to the aim
_LONGEST_STEP = 4.0  # log-odds of the reported mail; other mail moves by a small part of that
_MARGIN = 2.0  # log-odds by which a reported mail clears the tag threshold
_OVERSHOOT = 1.5  # so that a copy with two thirds of the pins clears it too
_MOST_PARTS = 30  # of one mail that may need pins: more than its readings have pieces, nearly always
_PINS_A_MAIL = 16
_MANY_PINS = 10_000  # past this a mail gets few, so that the automaton stays small
_FEW_PINS = 3
# Steps can carry earlier reports back. Of 1,800 reports in a row that left up to 63 misjudged; looking at this many
# after each step, and at all of them if one has come this near the threshold, left at most 1 and took 6 such reviews.
_SAMPLED, _NEAR = 8, 1.0


@dataclass(frozen=True, eq=False)
class _Seen:
    """All that is scanned of a mail, and what the trained model's patterns match in it."""

    scans: Scans
    content: int  # where it starts, after the header fields
    owners: NDArray[np.int16]  # with `patterns`: an entry for each time that a pattern counts in one of the texts
    patterns: NDArray[np.int32]
    norms: list[float]  # by text
    signals: float


class Correction:
    """A model's weights, as they change with each report."""

    def __init__(self, model: Model, so_far: Model | None = None) -> None:
        """`so_far` is what an earlier correction of this model gave."""
        self._model = model
        self._matcher = open_matcher("pfac", model.pattern_set, "none")
        trained, now = len(model.pattern_set.patterns), (so_far or model).pattern_set
        self._weights = now.weights[:trained].astype(np.int64)
        self._pins: dict[bytes, int] = dict(zip(now.patterns[trained:], now.weights[trained:].tolist(), strict=True))
        self._threshold = model.card.at_risk(TAG_RISK).log_odds

    def log_odds(self, scan_text: bytes) -> float:
        return self._score(self._see(scan_text))

    def learn(self, labels: Sequence[bool], text_of: Callable[[int], bytes], done: int = 0) -> None:
        """Takes the reports after the first `done`, in order. Few of the earlier ones' texts are asked for."""
        seen = cache(lambda index: self._see(text_of(index)))
        earlier = {spam: [index for index in range(done) if labels[index] == spam] for spam in (False, True)}
        for index in range(done, len(labels)):
            side, opposed = 1 if labels[index] else -1, earlier[not labels[index]]
            self._step(seen(index), side)
            self._pin(seen(index), side)
            sample = random.Random(index).sample(opposed, min(_SAMPLED, len(opposed)))
            if any(side * (self._threshold - self._score(seen(other))) < _NEAR for other in sample):
                for other in opposed:
                    self._pin(seen(other), -side)
                self._pin(seen(index), side)  # of two that disagree, the later prevails
            earlier[labels[index]].append(index)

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
        return replace(self._model, card=replace(self._model.card, patterns=len(weights)), pattern_set=pattern_set)

    def _see(self, scan_text: bytes) -> _Seen:
        formula, trained, signals = self._model.formula, self._model.pattern_set, self._model.signals
        scans = Scans([[formula.searched(formula.viewed(each)) for each in readings(scan_text)]], formula.windowed)
        owners, matches = self._matcher.find_in_each(scans.texts)
        pairs = np.sort(owners << 32 | matches.patterns)
        if trained.distinct:
            pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        texts, patterns = (pairs >> 32).astype(np.int16), pairs.astype(np.int32)
        norms = np.bincount(texts, trained.norms[patterns], len(scans.texts)).tolist()
        headers = formula.searched(formula.viewed(scan_text[: scan_text.find(SECTION_BREAK) + 1]))
        added = sum(signals.weigh(signals.shown_by(facts_in(scan_text))).values())
        return _Seen(scans, len(headers), texts, patterns, norms, added)

    def _score(self, seen: _Seen) -> float:
        return self._deciding(seen).log_odds

    def _deciding(self, seen: _Seen) -> Deciding:
        texts, distinct = seen.scans.texts, self._model.pattern_set.distinct
        weights = np.bincount(seen.owners, self._weights[seen.patterns], len(texts)).tolist()
        for place in seen.scans.places[0]:
            for pin in pins_in(texts[place.start], self._pins):
                for index in place:
                    weights[index] += self._pins[pin] * (pin in texts[index] if distinct else texts[index].count(pin))
        return seen.scans.deciding(0, weights, seen.norms, self._model.formula, seen.signals)

    def _step(self, seen: _Seen, side: int) -> None:
        """A gradient step. A model without norms has few keywords, each too common for one mail to move."""
        distance = min(_STEP_SHARE * (_AIM - side * self._score(seen)), _LONGEST_STEP)
        norm, patterns = seen.norms[0], seen.patterns[seen.owners == 0]
        if distance > 0 and norm and (unit := self._model.formula.unit(norm)):
            shares = self._model.pattern_set.norms[patterns] / norm
            np.add.at(self._weights, patterns, np.rint(side * distance / unit * shares).astype(np.int64))

    def _pin(self, seen: _Seen, side: int) -> None:
        """Pins whatever decides the mail. When that is mended, another part of a good mail may take its place."""
        for _ in range(_MOST_PARTS):
            deciding = self._deciding(seen)
            gap = _MARGIN - side * (deciding.log_odds - self._threshold)
            reading = seen.scans.places[0][deciding.reading]
            text = seen.scans.texts[reading.start]
            spans = [(max(start, seen.content), end) for start, end in deciding.spans(text)]
            unit = self._model.formula.unit(sum(seen.norms[place] for place in deciding.places(reading)))
            if gap <= 0 or not text or not unit or len(self._weights) + len(self._pins) > MAX_PATTERNS - _PINS_A_MAIL:
                return
            wanted = _PINS_A_MAIL if len(self._pins) < _MANY_PINS else _FEW_PINS
            pins = choose_pins(text, spans, self._matcher.find(text), side * self._weights, wanted)
            for pin in pins:
                weight = self._pins.get(pin, 0) + side * int(np.ceil(_OVERSHOOT * gap / unit / len(pins)))
                self._pins[pin] = min(max(weight, -MAX_WEIGHT), MAX_WEIGHT)


def corrected(model: Model, examples: Sequence[Example]) -> Model:
    """The same model and reports, oldest first, always give the same result."""
    correction = Correction(model)
    correction.learn([example.spam for example in examples], lambda index: examples[index].text)
    return correction.model()
