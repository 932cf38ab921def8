"""What the mail server knows about a message, and what verifying its sender found."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

_MAX_SIGNALS = 64
_SIGNAL_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")  # it goes into a header


class Envelope(NamedTuple):
    """Addresses have no angle brackets. What is not known is empty."""

    queue_id: str = ""
    client: str = ""  # its IP address
    sender: str = ""
    recipients: Sequence[str] = ()
    signals: Sequence[str] = ()  # those of signals.session
    verified_from: str = ""  # the From address, if SPF or DKIM proves its domain; lower case, the domain in ASCII


def envelope_from_wire(given: Any) -> Envelope:
    """Raises TypeError or ValueError. Older clients send only the first four fields."""
    queue_id, client, sender, recipients, signals, verified_from = Envelope(*given)
    if not all(type(text) is str for text in (queue_id, client, sender, verified_from, *recipients)):
        raise TypeError("the envelope holds something other than text")
    if signals and (len(signals) > _MAX_SIGNALS or not all(map(_SIGNAL_NAME.fullmatch, signals))):
        raise ValueError("the envelope's signals are too many or badly named")
    return Envelope(queue_id, client, sender, list(recipients), list(dict.fromkeys(signals or ())), verified_from)
