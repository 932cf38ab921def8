"""What the mail server knows about a message, and what verifying its sender found."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from spamicity.mail.message_ids import Quoted


class Doubt(NamedTuple):
    """A fault that hindered verifying, and the best that might have been found without it."""

    fault: str  # for the log
    signals: Sequence[str]
    verified_from: str


class Envelope(NamedTuple):
    """Addresses have no angle brackets. What is not known is empty."""

    queue_id: str = ""
    client: str = ""  # its IP address; behind one of the site's relays, that of the relay's client
    sender: str = ""
    recipients: Sequence[str] = ()
    signals: Sequence[str] = ()  # those of signals.session
    verified_from: str = ""  # the From address, if SPF or DKIM proves its domain; lower case, the domain in ASCII
    relayed: bool = False  # one of senders.relays has accepted the mail, and would bounce it if we refused
    doubt: Doubt | None = None
    null_sender: bool = False  # the sender is known to be empty, as a bounce's is
    login: str = ""  # who sends it from this site: a SASL login, or an application without one
    only_counted: bool = False  # a login's mail that the site does not scan: its score serves only `outgoing`
    authors: Sequence[str] = ()  # the addresses in From, which anyone can forge; known once the mail has been read
    message_id: str = ""  # likewise, and only for the traffic checks
    quoted: "Quoted | None" = None  # likewise, if it reports a failed delivery and senders.backscatter is on
