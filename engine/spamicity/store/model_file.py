"""Reads and writes whole models.

The arrays are each pattern's length (u8), weight (i32) and norm (i32), then the patterns' bytes, then the senders'
history (u64), then the index of learned mail (its arrays in their order) and the sketches of reported spam. The file
holds no automaton: that is built on loading, so no file can hand a kernel a table that points out of bounds.
"""

from dataclasses import asdict, astuple, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from spamicity.errors import SpamicityError
from spamicity.match.matcher import PatternSet
from spamicity.model.formula import Formula
from spamicity.model.mail_index import MailIndex
from spamicity.model.model import MAX_PATTERN_BYTES, MAX_PATTERNS, MAX_TOTAL_BYTES, MAX_WEIGHT, Model
from spamicity.model.resemblance import LearnedMail, Weighing
from spamicity.model.sketch import CONTENT_BYTES
from spamicity.model.views import VIEWS
from spamicity.signals.history import HashedHistory
from spamicity.signals.weights import SIGNAL_NAME, SignalWeights
from spamicity.store.model_frame import damaged, frame, read_frame

_MAX_FACTOR = 1e12  # keeps every score finite
_INDEX_TYPES = ("<u4", "<u2", "<u2", "<f4")


def encode_model(model: Model) -> bytes:
    pattern_set = model.pattern_set
    try:
        _check(model)
    except ValueError as error:
        raise SpamicityError(f"the model cannot be stored: {error}") from error
    header: dict[str, Any] = {
        "card": asdict(replace(model.card, patterns=len(pattern_set.patterns))),
        "formula": asdict(model.formula),
        "distinct": pattern_set.distinct,
        "signals": dict(model.signals.log_odds),
        "history_bytes": len(model.signals.history.packed),
    }
    learned = b""
    if model.learned:
        header["learned"], learned = _encode_learned(model.learned)
    lengths = bytes(map(len, pattern_set.patterns))
    numbers = pattern_set.weights.astype("<i4").tobytes() + pattern_set.norms.astype("<i4").tobytes()
    return frame(header, b"".join([lengths, numbers, *pattern_set.patterns, model.signals.history.packed, learned]))


def read_model(path: Path, content: bytes | None = None) -> Model:
    card, header, all_arrays = read_frame(path, content)
    try:
        learned, size = _learned(header["learned"], all_arrays) if "learned" in header else (None, 0)
        arrays = bytes(all_arrays[: len(all_arrays) - size])
        history_start = len(arrays) - header.get("history_bytes", 0)
        signals = SignalWeights(dict(header.get("signals", {})), HashedHistory(arrays[history_start:]))
        pattern_set = _pattern_set(arrays[:history_start], card.patterns, header)
        model = Model(card, pattern_set, Formula(**header["formula"]), signals, learned=learned)
        _check(model)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise damaged(path, str(error)) from error
    return model


def _encode_learned(learned: LearnedMail) -> tuple[dict[str, Any], bytes]:
    arrays = [array.astype(kind).tobytes() for array, kind in zip(learned.index.arrays, _INDEX_TYPES, strict=True)]
    arrays.append(learned.reported)
    weighing = learned.weighing and asdict(learned.weighing)
    return {"sizes": list(map(len, arrays)), "ham": learned.index.ham, "weighing": weighing}, b"".join(arrays)


def _learned(fields: dict[str, Any], arrays: memoryview) -> tuple[LearnedMail, int]:
    """With the number of bytes that it takes, at the end."""
    sizes = fields["sizes"]
    if len(sizes) != len(_INDEX_TYPES) + 1 or min(sizes) < 0 or sum(sizes) > len(arrays):
        raise ValueError("its index of mail does not fit in it")
    bounds = accumulate(sizes, initial=len(arrays) - sum(sizes))
    *parts, reported = (arrays[start:end] for start, end in pairwise(bounds))
    keys, counts, postings, shrinks = (
        np.frombuffer(part, kind).astype(kind[1:]) for part, kind in zip(parts, _INDEX_TYPES, strict=True)
    )
    weighing = None if fields["weighing"] is None else Weighing(**fields["weighing"])
    if len(reported) % CONTENT_BYTES or (weighing and not all(map(_is_factor, astuple(weighing)))):
        raise ValueError("its index of mail is not valid")
    return LearnedMail(MailIndex(keys, counts, postings, shrinks, fields["ham"]), weighing, bytes(reported)), sum(sizes)


def _is_factor(number: object) -> bool:
    return isinstance(number, int | float) and abs(number) <= _MAX_FACTOR


def _pattern_set(arrays: bytes, count: int, header: dict[str, Any]) -> PatternSet:
    if count > min(len(arrays) // 10, MAX_PATTERNS):
        raise ValueError("it claims too many patterns")
    lengths = np.frombuffer(arrays, np.uint8, count)
    weights, norms = np.frombuffer(arrays, "<i4", 2 * count, count).astype(np.int32).reshape(2, count)
    bounds = (9 * count + np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])).tolist()
    if bounds[-1] != len(arrays):
        raise ValueError("its patterns do not fill it")
    return PatternSet([arrays[start:end] for start, end in pairwise(bounds)], weights, norms, bool(header["distinct"]))


def _check(model: Model) -> None:
    pattern_set, formula = model.pattern_set, model.formula
    patterns, weights, norms = pattern_set.patterns, pattern_set.weights, pattern_set.norms
    lengths = set(map(len, patterns))
    if len(patterns) > MAX_PATTERNS or sum(map(len, patterns)) > MAX_TOTAL_BYTES:
        raise ValueError(f"it has more than {MAX_PATTERNS:,} patterns or {MAX_TOTAL_BYTES:,} bytes of them")
    if not lengths <= set(range(1, MAX_PATTERN_BYTES + 1)):
        raise ValueError(f"a pattern is empty or longer than {MAX_PATTERN_BYTES} bytes")
    if len(set(patterns)) != len(patterns):
        raise ValueError("a pattern is listed twice")
    if ((weights < -MAX_WEIGHT) | (weights > MAX_WEIGHT) | (norms < 0) | (norms > MAX_WEIGHT)).any():
        raise ValueError("a weight is out of range")
    if formula.view not in VIEWS:
        raise ValueError(f"its view {formula.view!r} is unknown to this release")
    numbers = [value for name, value in asdict(formula).items() if name != "view"]
    if not all(isinstance(name, str) and SIGNAL_NAME.fullmatch(name) for name in model.signals.log_odds):
        raise ValueError("a signal has a bad name")
    numbers += model.signals.log_odds.values()
    if not all(map(_is_factor, numbers)):
        raise ValueError("its formula or a signal is out of range")
