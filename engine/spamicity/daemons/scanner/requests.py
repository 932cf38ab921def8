"""Checks the fields of a scan request, which may come from any program that can reach the socket."""

import time
from typing import Any

from spamicity.daemons.scanner.job import Asker, Job
from spamicity.policy.envelope import Envelope
from spamicity.protocol import wire
from spamicity.store.verdicts.entry import ACTIONS, Entry

_ORIGINS = ("", "milter", "http", "spamd")


def job_of(asker: Asker, frame: wire.Frame) -> Job:
    """Raises ValueError, TypeError or KeyError for bad fields, as does `unscored_entries`."""
    fields = frame.fields
    origin = fields.get("origin", "")
    if origin not in _ORIGINS:
        raise ValueError("unknown origin")
    envelope = _envelope(fields["envelope"]) if "envelope" in fields else Envelope()
    return Job(asker, envelope, origin, _size(fields.get("size", len(frame.body))), time.monotonic(), frame.body)


def unscored_entries(frame: wire.Frame) -> list[Entry]:
    return [
        unscored_entry(
            _envelope(mail["envelope"]), _size(mail["size"]), mail["action"], str(mail["rule"]), mail["time"]
        )
        for mail in frame.fields.get("unscored", ())
    ]


def unscored_entry(envelope: Envelope, size: int, action: str, rule: str, when: float) -> Entry:
    if action not in ACTIONS or not 0 < when < 1e11:
        raise ValueError("bad action or time")
    unknown: dict[str, Any] = dict.fromkeys(("spamicity", "log_odds", "threshold"))
    return Entry(
        time=when,
        **envelope._asdict(),
        **unknown,
        message_id="",
        size=size,
        verdict="none",
        action=action,
        model="",
        rule=rule,
        would="",
        evidence=(),
        milliseconds=0.0,
        origin="milter",
    )


def _envelope(given: Any) -> Envelope:
    queue_id, client, sender, recipients = given
    if not all(type(text) is str for text in (queue_id, client, sender, *recipients)):
        raise TypeError("the envelope holds something other than text")
    return Envelope(queue_id, client, sender, list(recipients))


def _size(given: object) -> int:
    if not isinstance(given, int) or not 0 <= given < 1 << 62:
        raise ValueError("bad size")
    return given
