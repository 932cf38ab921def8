"""What the mail server knows about a message."""

from collections.abc import Sequence
from typing import NamedTuple


class Envelope(NamedTuple):
    """Addresses have no angle brackets. What is not known is empty."""

    queue_id: str = ""
    client: str = ""  # its IP address
    sender: str = ""
    recipients: Sequence[str] = ()
