"""Converts between the verdict log's entries and its rows. This runs for every mail.

Text is stored printable, so a line break can separate the items of a list and no reader meets an escape sequence.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import cython

from spamicity.printable import printable
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.schema import Logged, Row

MAX_TEXT = 256  # SMTP's limit for an address
MAX_RECIPIENTS = 200  # twice what SMTP asks a server to take
MAX_RECIPIENTS_TEXT = 4000
MAX_PASSAGES = 3
MAX_PASSAGE = 100
MAX_SIGNALS = 60  # only a site's own rules can make more
OTHER_SIGNALS = "other-signals"


@cython.ccall
def stored_text(text: str) -> str:
    return _cut(text, MAX_TEXT)


@cython.ccall
def stored_address(text: str) -> str:
    """An address or a Message-ID, without its angle brackets."""
    return stored_text(text.strip("<> \t\r\n"))


@cython.ccall
def stored_login(text: str) -> str:
    return stored_text(text.lower()) if text else ""


def to_row(entry: Entry, recipient_count: int = 0) -> Row:
    """The values of COLUMNS, bounded in size and of types that SQLite takes. The count is for a list that came cut."""
    return (
        float(entry.time),
        stored_text(entry.queue_id),
        stored_address(entry.message_id),
        stored_text(entry.client),
        stored_address(entry.sender),
        _stored_recipients(entry.recipients),
        min(int(entry.size), 2**62),
        stored_text(entry.verdict),
        stored_text(entry.action),
        _finite(entry.spamicity),
        _finite(entry.log_odds),
        _finite(entry.threshold),
        stored_text(entry.model),
        stored_text(entry.rule),
        stored_text(entry.would),
        "\n".join([_cut(passage, MAX_PASSAGE) for passage in entry.evidence[:MAX_PASSAGES]]),
        _finite(entry.milliseconds) or 0.0,
        stored_text(entry.origin),
        _finite(entry.points),
        _stored_signals(entry.signals),
        stored_text(entry.subject),
        stored_text(entry.header_from),
        stored_text(entry.kept),
        "\n".join(map(stored_text, entry.session_signals[:MAX_SIGNALS])),
        entry.identity and bytes(entry.identity),
        stored_text(entry.other_verdict),
        bool(entry.observed),
        stored_login(entry.login),
        max(recipient_count, len(entry.recipients)),
    )


def from_row(row: Row) -> Logged:
    """Takes the id followed by COLUMNS."""
    fields = dict(zip(Entry._fields, row[1:-1], strict=True))
    for name in ("recipients", "evidence", "session_signals"):
        fields[name] = tuple(fields[name].splitlines())
    signals = (line.split("\t") for line in fields["signals"].splitlines())
    strongest_first = sorted(((name, float(points)) for name, points in signals), key=_weakness)
    fields["signals"] = dict(strongest_first)
    fields["observed"] = bool(fields["observed"])
    return Logged(row[0], Entry(**fields), row[-1])


@cython.cfunc
def _cut(text: str, limit: cython.Py_ssize_t) -> str:
    if len(text) <= limit and (not text or text.isprintable()):
        return text
    return printable(text[:limit])[:limit]


@cython.cfunc
def _stored_recipients(recipients: Sequence[str]) -> str:
    lines = "\n".join(map(stored_address, recipients[:MAX_RECIPIENTS]))
    if len(lines) > MAX_RECIPIENTS_TEXT:
        return lines[: lines.rindex("\n", 0, MAX_RECIPIENTS_TEXT)]
    return lines


@cython.cfunc
def _stored_signals(signals: Mapping[str, float]) -> str:
    if len(signals) > MAX_SIGNALS:
        ranked = sorted(signals.items(), key=_weakness)
        signals = {**dict(ranked[:MAX_SIGNALS]), OTHER_SIGNALS: sum([points for _, points in ranked[MAX_SIGNALS:]])}
    return "\n".join([_signal_line(name, points) for name, points in signals.items()])


def _weakness(signal: tuple[str, float]) -> float:
    return -abs(signal[1])


@lru_cache(maxsize=2048)  # a signal's points change only with the model
def _signal_line(name: str, points: float) -> str:
    return f"{stored_text(name)}\t{points:.2f}"


@cython.cfunc
def _finite(number: float | None) -> float | None:
    """JSON has no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None
