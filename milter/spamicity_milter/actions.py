"""Carries out a judgement at the end of a message, through whichever driver speaks to the MTA."""

from typing import NamedTuple, Protocol

from spamicity.policy.judgement import Judgement
from spamicity_milter.mail import Mail


class Mta(Protocol):
    """What a driver offers for one connection. The changes are allowed only at the end of a message."""

    def macro(self, name: str) -> str:
        """Empty if the MTA has not sent it."""

    def add_header(self, name: str, value: str) -> None: ...

    def insert_header(self, name: str, value: str) -> None:
        """Above all others."""

    def change_header(self, name: str, index: int, value: str) -> None:
        """`index` counts the headers of that name from 1. An empty value removes the header."""

    def remove_recipient(self, argument: bytes) -> None: ...

    def quarantine(self, reason: str) -> None: ...


class WithLeadingSpace(NamedTuple):
    """An MTA that shows headers as they were sent no longer puts a space after the colon of ours."""

    mta: Mta

    def macro(self, name: str) -> str:
        return self.mta.macro(name)

    def add_header(self, name: str, value: str) -> None:
        self.mta.add_header(name, f" {value}")

    def insert_header(self, name: str, value: str) -> None:
        self.mta.insert_header(name, f" {value}")

    def change_header(self, name: str, index: int, value: str) -> None:
        self.mta.change_header(name, index, value and f" {value}")

    def remove_recipient(self, argument: bytes) -> None:
        self.mta.remove_recipient(argument)

    def quarantine(self, reason: str) -> None:
        self.mta.quarantine(reason)


class Refusal(NamedTuple):
    """An SMTP reply. MTAs read the text as a format."""

    code: str
    status: str
    text: str


RECIPIENT_REFUSED = Refusal("550", "5.7.1", "Recipient refused")
TOO_MANY_FORGERIES = Refusal("550", "5.6.0", "Too many X-Spam or Authentication-Results header fields")
NO_ROOM = Refusal("452", "4.3.1", "No room for a large message just now, try again later")
UNAVAILABLE = Refusal("451", "4.7.1", "The spam filter is unavailable, try again later")
DISCARD = Refusal("", "", "")  # the client is told that the mail was accepted

_CODES = {"reject": ("550", "5.7.1"), "tempfail": ("451", "4.7.1")}


def refusal_for(action: str, text: str) -> Refusal:
    return Refusal(*_CODES[action], text.replace("%", "%%") or "Refused")


def apply_judgement(mta: Mta, mail: Mail, judgement: Judgement) -> Refusal | None:
    if judgement.action in _CODES:
        return refusal_for(judgement.action, judgement.reject_text)
    if mail.is_only_for_traps:
        return DISCARD
    if judgement.observed:  # the engine has taken new settings before the milter
        remove_recipients(mta, mail)
    else:
        let_through(mta, mail)
    if mail.scanned:
        for name, value in judgement.headers():
            mta.add_header(name, value)
        if judgement.subject_prefix:
            _prefix_subject(mta, mail.subject, judgement.subject_prefix)
    if judgement.action == "quarantine":
        mta.quarantine(f"spamicity {judgement.spamicity:.5f}")
    return None


def let_through(mta: Mta, mail: Mail) -> None:
    """What happens to every mail that is accepted, scored or not."""
    for name, count in mail.forged.items():
        for index in range(count, 0, -1):  # MTAs differ on whether a deletion renumbers the rest
            mta.change_header(name, index, "")
    remove_recipients(mta, mail)


def remove_recipients(mta: Mta, mail: Mail) -> None:
    for argument in (*mail.denied, *mail.trapped):
        mta.remove_recipient(argument)


def _prefix_subject(mta: Mta, subject: bytes | None, prefix: str) -> None:
    if subject is None:
        mta.add_header("Subject", prefix)
        return
    try:
        text = subject.decode().lstrip().replace("\r", "")
    except UnicodeDecodeError:
        return  # pymilter can write only UTF-8, and a garbled subject is worse than a missing prefix
    if not text.startswith(prefix):
        mta.change_header("Subject", 1, f"{prefix} {text}")
