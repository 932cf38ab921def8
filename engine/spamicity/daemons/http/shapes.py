"""The JSON that the service takes and gives, from which its OpenAPI description is made."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from spamicity.printable import printable
from spamicity.store.verdicts.summary import Period, ScoreBin, Sender

Verdict = Literal["ham", "spam", "none"]
Action = Literal["accept", "tag", "quarantine", "reject", "tempfail"]

_LAST_TIME, _LAST_ID = 1e11, 1 << 53
_MAX_FILTER = 256  # characters: the log keeps no longer value


class Problem(BaseModel):
    error: str = Field(description="What is wrong, in one line.")


class Letter(BaseModel):
    """A mail without headers. At least one of subject and body must hold text."""

    model_config = ConfigDict(extra="forbid", strict=True)

    subject: str = ""
    body: str = ""
    html: bool = Field(False, description="Whether the body is HTML.")


class Piece(BaseModel):
    text: str
    log_odds: float = Field(description="What the piece adds to the score: above zero for spam, below for ham.")


class Explanation(BaseModel):
    """The scan text, cut into pieces. The bias and all pieces add up to the model's log-odds."""

    model: str
    bias: float
    headers: list[Piece] = Field(description="Markers and header fields.")
    content: list[Piece] = Field(description="Subject, visible text and links.")


class Checked(BaseModel):
    source: Literal["-"] = Field(description="As `spamicity check` names standard input.")
    verdict: Literal["ham", "spam"]
    action: Action = Field(description="What the milter would do.")
    spamicity: float = Field(ge=0, le=1)
    log_odds: float = Field(description="The same score before it saturates.")
    model: str
    threshold: float | None = Field(None, description="With explain: the log-odds from which mail is tagged.")
    rule: str | None = Field(None, description="With explain: what decided, if not the score alone.")
    evidence: list[str] | None = Field(None, description="With explain: the strongest passages for the verdict.")
    explanation: Explanation | None = None


class Taught(BaseModel):
    outcome: Literal["added", "moved", "known", "forgotten", "unknown", "queued"] = Field(
        description="moved: it had the other label. known, unknown: nothing changed. queued: the engine will do it."
    )


class Counts(BaseModel):
    ham: int
    spam: int


class Status(BaseModel):
    """As `spamicity status --json`."""

    model_config = ConfigDict(extra="allow")

    running: bool
    backend: Literal["opencl", "numpy"] | None
    device: str | None
    model: str
    trained: bool
    thresholds: dict[str, float | None] = Field(description="The spamicity at which each action starts.")
    learned: Counts | None
    problems: list[str]


class Health(BaseModel):
    status: Literal["ok"]


class LogFilter(BaseModel):
    """An entry must meet every filter."""

    model_config = ConfigDict(extra="forbid")

    text: str | None = Field(None, max_length=_MAX_FILTER, description="In the ids, addresses, rule or evidence.")
    queue_id: str | None = Field(None, max_length=_MAX_FILTER)
    message_id: str | None = Field(None, max_length=_MAX_FILTER)
    sender: str | None = Field(None, max_length=_MAX_FILTER, description="An address, a part, or a pattern with *.")
    recipient: str | None = Field(None, max_length=_MAX_FILTER)
    verdict: Verdict | None = None
    action: Action | None = None
    since: float | None = Field(None, ge=0, le=_LAST_TIME, description="Unix time, inclusive.")
    until: float | None = Field(None, ge=0, le=_LAST_TIME, description="Unix time, exclusive.")


class LogPage(LogFilter):
    limit: int = Field(50, ge=1, le=1000)
    before_id: int | None = Field(None, ge=0, le=_LAST_ID, description="The last id of the page before.")


class LogSpan(LogFilter):
    period: int = Field(3600, ge=60, le=366 * 86400, description="Seconds in each step of the volume.")


class LogEntry(BaseModel):
    """As `spamicity log --json`."""

    model_config = ConfigDict(extra="allow")

    id: int
    time: float
    queue_id: str
    message_id: str
    sender: str
    recipients: list[str]
    verdict: Verdict
    action: Action
    spamicity: float | None
    evidence: list[str]
    origin: str


class LogSummary(BaseModel):
    """As `spamicity log --summary --json`."""

    total: int
    verdicts: dict[str, int]
    actions: dict[str, int]
    withheld: dict[str, int]
    volume: list[Period]
    histogram: list[ScoreBin]
    top_senders: list[Sender]
    near_misses: list[LogEntry]


def describe_faults(faults: Sequence[Mapping[str, Any]]) -> str:
    """One line for pydantic's list of errors."""
    lines = [f"{'.'.join(map(str, fault['loc']))[:80] or 'JSON'}: {fault['msg']}" for fault in faults[:3]]
    return printable("; ".join(lines))
