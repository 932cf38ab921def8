"""What the mail server knows about a message, and what verifying its sender found."""

from collections.abc import Sequence
from typing import NamedTuple


class Envelope(NamedTuple):
    """Addresses have no angle brackets. What is not known is empty."""

    queue_id: str = ""
    client: str = ""  # its IP address
    sender: str = ""
    recipients: Sequence[str] = ()
    signals: Sequence[str] = ()  # those of signals.session
    verified_from: str = ""  # the From address, if SPF or DKIM proves its domain; lower case, the domain in ASCII
