"""The JSON that the service takes and gives, from which its OpenAPI description is made."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from spamicity.printable import printable
from spamicity.store.verdicts.summary import Period, ScoreBin, Sender

Verdict = Literal["ham", "spam", "none"]
Action = Literal["accept", "tag", "quarantine", "reject", "tempfail", "discard"]
LoggedAction = Literal[Action, "recall", "restore"]
Level = Literal["ok", "warning", "critical"]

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


class Line(Piece):
    kind: Literal["field", "text", "words", "rest", "signal", "start"]


class PointsRow(BaseModel):
    kind: Literal["field", "text", "words", "rest", "signal", "start", "rule"]
    text: str
    points: float


class InPoints(BaseModel):
    total: float = Field(description="As in X-Spam-Score.")
    rows: list[PointsRow] = Field(description="They add up to the total. That of a `rule` has what it, or GTUBE, adds.")
    thresholds: dict[str, float] = Field(description="The points from which mail is tagged, quarantined or rejected.")


class Explanation(BaseModel):
    """What the model read, cut into words. The bias and all pieces add up to the model's log-odds."""

    model: str
    bias: float
    part: str = Field(description="What decided, if not the whole mail as it is shown.")
    signals: dict[str, float] = Field(description="The signals that fired. They lead `headers` too, as <name>.")
    headers: list[Piece] = Field(description="Signals and header fields.")
    content: list[Piece] = Field(description="Subject, visible text and links.")
    lines: list[Line] = Field(description="The same sum in a few lines, as `spamicity explain` prints it.")
    points: InPoints


class Checked(BaseModel):
    source: Literal["-"] = Field(description="As `spamicity check` names standard input.")
    verdict: Literal["ham", "spam"]
    action: Action = Field(description="What the milter would do.")
    would: Action | None = Field(None, description="The action that a dry run or a trial withholds, if any.")
    spamicity: float = Field(ge=0, le=1)
    log_odds: float = Field(description="The same score before it saturates.")
    model: str
    threshold: float | None = Field(None, description="With explain: the log-odds from which mail is tagged.")
    rule: str | None = Field(None, description="With explain: what decided, if not the score alone.")
    evidence: list[str] | None = Field(None, description="With explain: the strongest passages for the verdict.")
    points: float | None = Field(None, description="With explain: as in X-Spam-Score.")
    signals: dict[str, float] | None = Field(None, description="With explain: those that fired, with their points.")
    explanation: Explanation | None = None
    authentication_results: str | None = Field(None, description="With senders.verify: the value of our header.")


class Taught(BaseModel):
    outcome: Literal["added", "moved", "relearned", "known", "forgotten", "unknown", "queued"] = Field(
        description="moved: it had the other label. relearned: it had this one, but was still misjudged. "
        "known, unknown: nothing changed. queued: the engine will do it."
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
    observing: str | None = Field(description="Which mail is only observed, in words.")
    learned: Counts | None
    problems: list[str]


class Alive(BaseModel):
    status: Literal["ok"]


class Finding(BaseModel):
    check: str
    level: Level
    text: str
    effect: str = Field(description="What it means for mail.")
    fix: str = Field(description="What to do.")


class Health(BaseModel):
    """As `spamicity health --json`."""

    status: Level
    code: Literal[0, 1, 2]
    findings: list[Finding]
    checks: dict[str, Level]


class LogFilter(BaseModel):
    """An entry must meet every filter."""

    model_config = ConfigDict(extra="forbid")

    text: str | None = Field(None, max_length=_MAX_FILTER, description="In ids, names, subject, rule or evidence.")
    queue_id: str | None = Field(None, max_length=_MAX_FILTER)
    message_id: str | None = Field(None, max_length=_MAX_FILTER)
    sender: str | None = Field(None, max_length=_MAX_FILTER, description="An address, a part, or a pattern with *.")
    recipient: str | None = Field(None, max_length=_MAX_FILTER, description="Likewise, or an alias of that user.")
    login: str | None = Field(None, max_length=_MAX_FILTER, description="A whole login, or a pattern with *.")
    verdict: Verdict | None = None
    action: LoggedAction | None = None
    would: LoggedAction | None = Field(None, description="The action that a dry run or a trial withheld.")
    dry_run: bool | None = Field(None, description="Whether a dry run or a trial withheld any.")
    origin: Literal["milter", "http", "spamd", "recall"] | None = None
    mail_only: bool | None = Field(
        None, description="Leaves out checks through HTTP, recalls and the test of `doctor`."
    )
    host: str | None = Field(None, max_length=_MAX_FILTER, description="The host that judged the mail.")
    signal: str | None = Field(None, max_length=_MAX_FILTER, description="A signal that fired; * is a wildcard.")
    since: float | None = Field(None, ge=0, le=_LAST_TIME, description="Unix time, inclusive.")
    until: float | None = Field(None, ge=0, le=_LAST_TIME, description="Unix time, exclusive.")


class LogPage(LogFilter):
    limit: int = Field(50, ge=1, le=1000)
    before_id: int | None = Field(None, ge=0, le=_LAST_ID, description="The last id of the page before.")


class LogSpan(LogFilter):
    period: int = Field(3600, ge=60, le=366 * 86400, description="Seconds in each step of the volume.")


class LogEntry(BaseModel):
    """As `spamicity log --json`. Text that is not known is empty, and the numbers of unscored mail are null."""

    id: int
    host: str = Field(description="The host that judged the mail.")
    time: float
    queue_id: str
    message_id: str
    client: str
    login: str = Field(description="Who sent it from this site: a SASL login, client:IP or local:USER.")
    sender: str
    recipients: list[str]
    recipient_count: int = Field(description="With those cut from the list.")
    size: int
    subject: str
    header_from: str
    verdict: Verdict
    action: LoggedAction
    rule: str = Field(description="What decided, if not the score alone, and the evidence for a refusal.")
    would: str = Field(description="The action that a dry run or a trial withheld.")
    observed: bool = Field(description="Whether policy.observe applied to the mail.")
    other_verdict: Literal["ham", "spam", ""] = Field(description="What a filter before this one had marked it as.")
    spamicity: float | None
    log_odds: float | None
    threshold: float | None = Field(description="For tagging, in log-odds.")
    points: float | None = Field(description="As in X-Spam-Score.")
    signals: dict[str, float] = Field(description="Those that fired, with their points.")
    session_signals: list[str] = Field(description="Those from the SMTP session, whatever their points.")
    evidence: list[str]
    kept: str = Field(description="The name under which a copy was kept.")
    model: str
    milliseconds: float
    origin: str


class Points(BaseModel):
    name: str
    points: float
    meaning: str


class ShownEntry(LogEntry):
    tally: list[Points] = Field(description="The content and each signal. They add up to `points`.")
    copy_state: Literal["kept", "partly", "released", "unknown", "gone", ""]
    releases: dict[str, Literal["kept", "released", "unknown"]] = Field(description="The copy's state by recipient.")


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
