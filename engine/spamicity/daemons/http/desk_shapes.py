"""The JSON of the help desk's routes."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Done(BaseModel):
    outcome: str


class Released(BaseModel):
    recipients: list[str] = Field(description="For whom the mail server took the mail.")
    refused: dict[str, str] = Field(description="The other recipients, with the mail server's reply.")
    remark: str = Field(description="What became of a quarantined mail's original.")
    warning: str = Field(description="Not empty if something else, such as a virus scanner, held the mail or holds it.")


class LedgerEntry(BaseModel):
    """As `spamicity ledger list --json`."""

    model_config = ConfigDict(extra="allow")

    id: int
    label: Literal["ham", "spam"]
    subject: str
    sender: str
    spamicity: float | None
    reports: dict[str, list[str]] = Field(description="The users who said ham, and those who said spam.")
    dispute: str | None


class RecalledCopy(BaseModel):
    user: str
    opened: bool | None
    outcome: str = Field(description="As in `spamicity recall --json`: move, moved, restored, or why it is left.")


class Recalled(BaseModel):
    recall: str | None = Field(description="Its name, for an undo. Null if nothing was done.")
    copies: list[RecalledCopy]
    problems: list[str]


class ListEntry(BaseModel):
    """As `spamicity allow --json`."""

    model_config = ConfigDict(extra="allow")

    list: Literal["allow", "deny"]
    entry: str
    recipient: str | None
    until: float | None


class ListEdit(BaseModel):
    made: list[ListEntry]
    replaced: list[ListEntry] = Field(description="The entries that this has ended, which an undo adds again.")
    warnings: list[str]


class Login(BaseModel):
    """As in `spamicity logins --json`."""

    model_config = ConfigDict(extra="allow")

    login: str
    state: Literal["blocked", "would be blocked", "near"]
    since: float | None
    reason: str | None


class Compared(BaseModel):
    """As `spamicity compare --json`."""

    model_config = ConfigDict(extra="allow")

    both_spam: int
    both_ham: int
    only_ours: int
    only_theirs: int
    notes: list[str]
