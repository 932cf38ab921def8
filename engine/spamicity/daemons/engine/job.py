"""One message on its way through the engine."""

from dataclasses import dataclass

from spamicity.daemons.engine.child_messages import NO_DETAILS, LogDetails
from spamicity.daemons.engine.connections import Connection
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.mail.message_ids import Quoted
from spamicity.policy.envelope import Envelope
from spamicity.policy.observing import Observation
from spamicity.protocol import wire


@dataclass(slots=True, eq=False)
class Job:
    asker: Connection
    envelope: Envelope
    origin: str  # the daemon that asks, if one does
    size: int
    started: float  # on the monotonic clock
    message: wire.Buffer
    links_only: bool = False  # it is not to be scored
    observation: Observation | None = None
    failures: int = 0  # of the stage that it is in
    scan_text: bytes = b""
    gtube: bool = False
    details: LogDetails = NO_DETAILS
    quoted: Quoted | None = None

    @property
    def outlives_asker(self) -> bool:
        """An observed mail does not wait long for its verdict, which is still wanted for the log."""
        return bool(self.observation and self.origin) and not self.links_only

    @property
    def is_cut_short(self) -> bool:
        """The milter had no room for as much of it as is usually read."""
        return len(self.message) < self.size and len(self.message) < MAX_MESSAGE_BYTES
