"""One message on its way through the engine."""

from dataclasses import dataclass
from typing import Protocol

from spamicity.policy.envelope import Envelope
from spamicity.protocol import wire


class Asker(Protocol):
    """The client's connection. Its one answer can go nowhere else."""

    gone: bool

    def answer(self, fields: wire.Fields) -> None: ...

    def refuse(self, reason: str) -> None: ...


@dataclass(slots=True, eq=False)
class Job:
    asker: Asker
    envelope: Envelope
    origin: str
    size: int
    started: float  # on the monotonic clock
    message: wire.Buffer
    failures: int = 0  # of the stage that it is in
    scan_text: wire.Buffer = b""
    gtube: bool = False
    message_id: str = ""
