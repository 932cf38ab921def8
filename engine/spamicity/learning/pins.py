"""Chooses and finds pins: passages of a reported mail, long enough that only its near copies hold them."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from spamicity.match.matcher import Matches

PIN_BYTES = 24  # about four words: long enough not to recur by chance


def pins_in(text: bytes, pins: Collection[bytes]) -> set[bytes]:
    if len(text) <= PIN_BYTES:
        return {text} if text in pins else set()
    return {pin for start in _anchors(text) if (pin := text[start : start + PIN_BYTES]) in pins} if pins else set()


def passages_of(text: bytes) -> frozenset[bytes]:
    """All that could be pins."""
    return frozenset(text[start : start + PIN_BYTES] for start in _anchors(text) or [0])


def choose_pins(
    text: bytes,
    spans: Sequence[tuple[int, int]],
    matches: Matches,
    support: NDArray[np.int64],
    wanted: int,
    avoided: Collection[bytes] = (),
) -> list[bytes]:
    """Passages from all over the spans, each inside one. `support` is each pattern's weight in favour of the report.

    If the spans have only avoided ones, passages of the header fields serve, which single out the very mail.
    """
    if not (everywhere := _anchors(text)):
        return [] if text[:PIN_BYTES] in avoided else [text[:PIN_BYTES]]
    anchors = [at for at in everywhere if text[at : at + PIN_BYTES] not in avoided]
    inside = [at for start, end in spans for at in anchors if start <= at <= end - PIN_BYTES]
    starts: list[int] = []
    for start in inside or (anchors if avoided else anchors[-1:]):
        if not starts or start >= starts[-1] + PIN_BYTES // 2:
            starts.append(start)
    if not starts:
        return []
    # What speaks most against the report is what the other label's mail shares with it, such as a list's footer.
    before = np.cumsum(np.bincount(matches.offsets + 1, support[matches.patterns], len(text) + 1))
    places = np.array(starts)
    against = before[places] - before[places + PIN_BYTES]
    own = np.sort(places[np.argsort(against, kind="stable")[: (len(places) + 1) // 2]])
    spread = own[np.linspace(0, len(own) - 1, min(wanted, len(own))).astype(int)]
    return list(dict.fromkeys(text[start : start + PIN_BYTES] for start in spread.tolist()))


def _anchors(text: bytes) -> list[int]:
    """Where a pin may start: at a space, or at one in eight other bytes, which serves scripts without spaces."""
    starts: list[int] = np.flatnonzero(np.frombuffer(text, np.uint8)[: 1 - PIN_BYTES] % 8 == 0).tolist()
    return starts
