"""What the verdict log keeps about one mail. It has no body."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

VERDICTS = ("ham", "spam", "none")  # none: not scored
ACTIONS = ("accept", "tag", "reject", "quarantine", "tempfail", "discard")
LOGGED_ACTIONS = (*ACTIONS, "recall", "restore")  # with what `recall` and its --undo do to delivered mail
ORIGINS = ("milter", "http", "spamd", "recall")
DOCTOR_QUEUE_ID = "DOCTOR"  # of the test mail that `doctor` sends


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
    action: str  # one of LOGGED_ACTIONS
    spamicity: float | None
    log_odds: float | None
    threshold: float | None  # for tagging, in log-odds
    model: str
    rule: str  # the policy rule that decided and the evidence for a refusal, or ""
    would: str  # the action that a dry run or a trial withheld, or ""
    evidence: Sequence[str]  # the strongest passages, strongest first
    milliseconds: float
    origin: str  # one of ORIGINS
    points: float | None = None  # as in X-Spam-Score. From here on, format 1 had nothing.
    signals: Mapping[str, float] = {}  # those that fired, with their points
    subject: str = ""
    header_from: str = ""
    kept: str = ""  # the name under which a copy was kept
    session_signals: Sequence[str] = ()  # those that only the SMTP session knew, whatever their points
    identity: bytes | None = None  # of a mail that has such signals, or was only observed
    other_verdict: str = ""  # ham or spam, if another filter had marked the mail. From here on, format 2 had nothing.
    observed: bool = False  # under policy.observe
    login: str = ""  # as in Envelope. Format 3 had none.
