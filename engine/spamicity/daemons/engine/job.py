"""One message on its way through the engine."""

from collections.abc import Sequence
from dataclasses import dataclass

from spamicity.daemons.engine.child_messages import HOSTS, NO_DETAILS, LogDetails, Read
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
    wanted: int  # of its reader, as in child_messages
    observation: Observation | None = None
    failures: int = 0  # of the stage that it is in
    scan_text: bytes = b""
    gtube: bool = False
    details: LogDetails = NO_DETAILS
    quoted: Quoted | None = None
    hosts: Sequence[str] = ()

    def take(self, read: Read) -> None:
        self.scan_text, self.gtube, details, authors, self.quoted, self.hosts = read
        self.details, self.failures = tuple.__new__(LogDetails, details), 0
        if authors:
            self.envelope = self.envelope._replace(authors=authors)

    @property
    def outlives_asker(self) -> bool:
        """An observed mail does not wait long for its verdict, which is still wanted for the log."""
        return bool(self.observation and self.origin) and not self.wanted & HOSTS

    @property
    def is_cut_short(self) -> bool:
        """The milter had no room for as much of it as is usually read."""
        return len(self.message) < self.size and len(self.message) < MAX_MESSAGE_BYTES
