"""Finds the part of a mail that decides its score, so that innocent text cannot outweigh a spam.

The score is normalised by length, which padding would dilute. So each reading is scanned whole and again in pieces.
A window is a few neighbouring pieces under the headers and the subject, and its sums are those of its pieces. Header
fields can pad too, and nobody sees them, so a bare window has the subject alone above it. The highest score counts,
after a handicap that keeps one odd paragraph from condemning a long good mail.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cython

from spamicity.mail.sections import LATER, SECTION_BREAK, main_reading, text_start
from spamicity.model.formula import Formula, compacted
from spamicity_kernels.batch import CutTexts

if not cython.compiled:
    from math import log, sqrt

PIECE_BYTES = 300  # 150 resist padding a little better and lose a fifth more ham
_HEAD, _FIRST_PIECE, _BARE_OPENING = 1, 2, -1  # places among a reading's texts, of which the whole is the first

_PIECE = cython.declare(cython.Py_ssize_t, PIECE_BYTES)
_WIDEST = cython.declare(cython.Py_ssize_t, 4)  # pieces; the narrower windows have each power of two
_OPENING_HANDICAP = cython.declare(cython.double, 1.0)  # log-odds, for a window at the start of the text
_INNER_HANDICAP = cython.declare(cython.double, 5.0)  # there are many of these: at 3.5 they lose a sixth more ham
_BARE_HANDICAP = cython.declare(cython.double, 2.0)  # at 1 a tenth more padded spam is caught, but good mail too
_PIECES_BEFORE = cython.declare(cython.double, 20)  # the rest of a long text
_LEAST_FIELDS = 250  # bytes: fewer dilute a spam by less than that handicap
_LEAST_CONTENT = 64  # bytes: fewer say too little by themselves, and have no room for a pin
_LEAST_WINDOW = 2.0  # log-odds: a window that is not clearly spam would only blur the ranking of good mail
_READING_HANDICAP = 0.05  # enough that the main reading explains a mail unless another tells more


class Deciding(NamedTuple):
    """A reading, or the pieces from `first` up to `last` of it. Its log-odds have the handicap taken off."""

    log_odds: float
    reading: int = 0
    handicap: float = 0.0
    first: int = 0
    last: int = 0  # 0 for the whole reading
    bare: bool = False  # the window is without the header fields
    later: bool = False  # the reading is the rest of a long text

    def is_inner(self) -> bool:
        return self.first > 0 or self.later

    def spans(self, searched: bytes) -> list[tuple[int, int]]:
        """The stretches of its reading that were scanned, each by itself."""
        if not self.last:
            return [(0, len(searched))]
        start = text_start(searched)
        edges = [min(start + piece * PIECE_BYTES, len(searched)) for piece in range(self.first, self.last + 1)]
        if self.bare:
            return list(pairwise([searched.find(SECTION_BREAK) + 1, *edges[1:]]))
        return [(0, start), *pairwise(edges)]

    def places(self, reading: range) -> list[int]:
        """Of the texts whose sums are its own. `reading` has those of its whole reading."""
        if not self.last:
            return [reading[0]]
        pieces = reading[_FIRST_PIECE:_BARE_OPENING][self.first : self.last]
        return [reading[_BARE_OPENING], *pieces[1:]] if self.bare else [reading[_HEAD], *pieces]

    def content(self, searched: bytes) -> bytes:
        """Its subject and text. Only they are compared with learned mail, so padding elsewhere changes no likeness."""
        scanned = b"".join([searched[start:end] for start, end in self.spans(searched)])
        return scanned[scanned.find(SECTION_BREAK) + 1 :]


def compared_content(scan_text: bytes) -> bytes:
    """That of the whole main reading."""
    return Deciding(0.0).content(compacted(main_reading(scan_text)))


class Scans:
    """All that is scanned of some mails.

    For each reading: the whole; if it is long, its head and its pieces; and the bare opening, which may be empty.
    The rest of a long text counts only by its windows.
    """

    def __init__(self, mails: Sequence[Sequence[bytes]], windowed: bool) -> None:
        """A mail is its readings, as they are searched."""
        self.texts = texts = CutTexts(PIECE_BYTES)
        self.places: list[list[range]] = []  # in `texts`, by mail and reading
        self.readings = mails
        self.later: set[int] = set()  # the places at which such rests start
        self._with_bare: set[int] = set()  # and readings whose bare opening is not empty
        reading: bytes
        for mail in mails:
            places: list[range] = []
            for reading in mail:
                place = len(texts)
                content: cython.Py_ssize_t = reading.find(SECTION_BREAK) + 1
                at: cython.Py_ssize_t = text_start(reading)
                later: cython.bint = len(places) > 0 and reading.startswith(LATER, at)
                if later:
                    self.later.add(place)
                if windowed and (later or len(reading) - content >= _LEAST_CONTENT):
                    texts.add(reading, at if later or len(reading) - at > _PIECE else -1)
                    texts.add(bare := reading[content : at + _PIECE] if content >= _LEAST_FIELDS and not later else b"")
                    if bare:
                        self._with_bare.add(place)
                else:
                    texts.add(reading)
                places.append(range(place, len(texts)))
            self.places.append(places)

    def deciding(
        self, mail: int, weights: list[float], norms: list[float], formula: Formula, signals: float
    ) -> Deciding:
        """`weights` and `norms` are the sums of `texts`. `signals` is what the mail's signals add."""
        start: cython.double = formula.bias + signals
        scale: cython.double = formula.scale
        windowed: cython.bint = formula.windowed
        to_beat: cython.double = 0
        best = None
        for reading, place in enumerate(self.places[mail]):
            first: cython.Py_ssize_t = place.start
            handicap: cython.double = _READING_HANDICAP if reading else 0.0
            later: cython.bint = first in self.later
            if later and formula.normalised:
                handicap = 0.0 if windowed else _INNER_HANDICAP
            whole: cython.double = start - handicap + weights[first] * formula.unit(norms[first])
            if best is None or (whole > to_beat and not (later and windowed)):
                best, to_beat = (whole, reading, handicap, 0, 0, False, later), whole
            if len(place) > 1:
                bare, least = first in self._with_bare, max(to_beat, _LEAST_WINDOW)
                if window := _best_window(
                    weights, norms, first, place.stop, bare, later, scale, start - handicap, least
                ):
                    to_beat, its_handicap, first_piece, last_piece, bare = window
                    best = to_beat, reading, its_handicap + handicap, first_piece, last_piece, bare, later
        assert best
        return tuple.__new__(Deciding, best)


@cython.cfunc
def _best_window(
    weights: list[float],
    norms: list[float],
    place: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
    bare_too: cython.bint,
    later: cython.bint,
    scale: cython.double,
    start: cython.double,
    to_beat: cython.double,
) -> tuple[float, float, int, int, bool] | None:
    """Its log-odds, its handicap, its first piece, its last, and whether it is bare."""
    best = None
    pieces: cython.Py_ssize_t = max(end - 1 - place - _FIRST_PIECE, 0)
    head: cython.Py_ssize_t = place + _HEAD
    first: cython.Py_ssize_t
    width: cython.Py_ssize_t
    for first in range(pieces):
        handicap: cython.double = _INNER_HANDICAP if first or later else _OPENING_HANDICAP
        if later:  # with twice the windows, one of a good mail is twice as likely to look like spam
            handicap += log(1 + first / _PIECES_BEFORE)
        weight: cython.double = weights[head]
        norm: cython.double = norms[head]
        for width in range(1, min(_WIDEST, pieces - first, pieces - 1 + later) + 1):
            piece_weight: cython.double = weights[head + first + width]
            piece_norm: cython.double = norms[head + first + width]
            weight, norm = weight + piece_weight, norm + piece_norm
            log_odds: cython.double = start - handicap + scale * weight / sqrt(norm or 1)
            if not width & (width - 1) and log_odds > to_beat:
                best, to_beat = (handicap, first, first + width, False), log_odds
    weight = norm = 0
    for width in range(1, max(pieces, 1) + 1 if bare_too else 0):
        at: cython.Py_ssize_t = head + width if width > 1 else end - 1
        piece_weight, piece_norm = weights[at], norms[at]
        weight, norm = weight + piece_weight, norm + piece_norm
        log_odds = start - _BARE_HANDICAP + scale * weight / sqrt(norm or 1)
        if (width == pieces or (width <= _WIDEST and not width & (width - 1))) and log_odds > to_beat:
            best, to_beat = (_BARE_HANDICAP, 0, width, True), log_odds
    return None if best is None else (to_beat, *best)
