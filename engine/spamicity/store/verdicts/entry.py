"""What the verdict log keeps about one mail. It has no subject and no body."""

from collections.abc import Sequence
from typing import NamedTuple

VERDICTS = ("ham", "spam", "none")  # none: not scored
ACTIONS = ("accept", "tag", "reject", "quarantine", "tempfail")


class Entry(NamedTuple):
    """The strings may hold anything, at any length: the log escapes and cuts them."""

    time: float  # seconds since 1970
    queue_id: str
    message_id: str
    client: str  # its address
    sender: str
    recipients: Sequence[str]
    size: int
    verdict: str  # one of VERDICTS
    action: str  # one of ACTIONS
    spamicity: float | None
    log_odds: float | None
    threshold: float | None  # for tagging, in log-odds
    model: str
    rule: str  # the policy rule that decided, or ""
    would: str  # the action that a dry run withheld, or ""
    evidence: Sequence[str]  # the strongest passages, strongest first
    milliseconds: float
    origin: str  # milter, http or spamd
