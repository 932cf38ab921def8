"""One message on its way through the engine. Its request may come from any program that can reach the socket."""

import time
from dataclasses import dataclass
from typing import Any

from spamicity.daemons.engine.connections import Connection
from spamicity.daemons.engine.log_details import NO_DETAILS, LogDetails
from spamicity.policy.envelope import Envelope, envelope_from_wire
from spamicity.protocol import wire
from spamicity.store.verdicts.entry import ACTIONS, Entry

_ORIGINS = ("", "milter", "http", "spamd")


@dataclass(slots=True, eq=False)
class Job:
    asker: Connection
    envelope: Envelope
    origin: str  # the daemon that asks, if one does
    size: int
    started: float  # on the monotonic clock
    message: wire.Buffer
    failures: int = 0  # of the stage that it is in
    scan_text: bytes = b""
    gtube: bool = False
    details: LogDetails = NO_DETAILS


def job_of(asker: Connection, frame: wire.Frame) -> Job:
    """Raises ValueError, TypeError or KeyError for bad fields, as does `unscored_entry`."""
    fields = frame.fields
    origin = fields.get("origin", "")
    if origin not in _ORIGINS:
        raise ValueError("unknown origin")
    envelope = envelope_from_wire(fields["envelope"]) if "envelope" in fields else Envelope()
    return Job(asker, envelope, origin, _size(fields.get("size", len(frame.body))), time.monotonic(), frame.body)


def unscored_entry(mail: wire.Fields) -> Entry:
    """For a mail that the milter dealt with by itself."""
    if mail["action"] not in ACTIONS or not 0 < mail["time"] < 1e11:
        raise ValueError("bad action or time")
    unknown: dict[str, Any] = dict.fromkeys(("spamicity", "log_odds", "threshold"))
    envelope = envelope_from_wire(mail["envelope"])
    return Entry(
        time=mail["time"],
        queue_id=envelope.queue_id,
        client=envelope.client,
        sender=envelope.sender,
        recipients=envelope.recipients,
        **unknown,
        message_id="",
        size=_size(mail["size"]),
        verdict="none",
        action=mail["action"],
        model="",
        rule=str(mail["rule"]),
        would="",
        evidence=(),
        milliseconds=0.0,
        origin="milter",
    )


def _size(given: object) -> int:
    if not isinstance(given, int) or not 0 <= given < 1 << 62:
        raise ValueError("bad size")
    return given
