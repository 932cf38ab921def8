"""What a scan text carries for the second stage: the signals that the mail itself shows, and who sent it."""

from typing import NamedTuple

from spamicity.mail.sections import FACTS_BREAK, facts_of


class Sender(NamedTuple):
    """From the From field, normalised. What it does not give is empty."""

    address: str = ""
    name: str = ""
    domain: str = ""  # the registered one
    outline: str = ""  # the domain's first label, in a spelling that its look-alikes share
    mailing_list: str = ""  # its List-Id; for a newsletter without one, the address


class Facts(NamedTuple):
    signals: list[str]
    sender: Sender

    def as_section(self) -> bytes:
        return FACTS_BREAK + "\n".join([" ".join(self.signals), *self.sender]).encode(errors="ignore")


def facts_in(scan_text: bytes) -> Facts:
    signals, *sender = facts_of(scan_text).decode().split("\n")
    return Facts(signals.split(), Sender(*sender))
