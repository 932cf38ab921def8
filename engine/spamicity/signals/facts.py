"""What a scan text carries for the second stage: the signals that the mail itself shows, its sender and thread."""

from typing import NamedTuple

from spamicity.mail.sections import FACTS_BREAK, facts_of

MARK = "#"  # starts what stands among a mail's signals only for the site's rules to ask about


class Sender(NamedTuple):
    """From the From field, normalised. What it does not give is empty."""

    address: str = ""
    name: str = ""
    domain: str = ""  # the registered one
    outline: str = ""  # the domain's first label, in a spelling that its look-alikes share
    mailing_list: str = ""  # its List-Id; for a newsletter without one, the address


class Thread(NamedTuple):
    """Message-IDs, without their brackets. What the mail does not give is empty."""

    own: str = ""
    parent: str = ""
    root: str = ""


class Facts(NamedTuple):
    signals: list[str]
    sender: Sender
    thread: Thread = Thread()

    def as_section(self) -> bytes:
        return FACTS_BREAK + "\n".join([" ".join(self.signals), *self.sender, *self.thread]).encode(errors="ignore")


_SENDER_LINES = len(Sender._fields)


def facts_in(scan_text: bytes) -> Facts:
    signals, *lines = facts_of(scan_text).decode().split("\n")
    return Facts(signals.split(), Sender(*lines[:_SENDER_LINES]), Thread(*lines[_SENDER_LINES:]))


def with_marks(scan_text: bytes, marks: list[str]) -> bytes:
    start, _, facts = scan_text.rpartition(FACTS_BREAK)
    return b"".join([start, FACTS_BREAK, " ".join(marks).encode(), b" ", facts])
