"""One mail, as the MTA reveals it."""

import re

from spamicity.policy.judgement import RESULT_HEADERS
from spamicity_milter.forgeries import most_removed
from spamicity_milter.spool import Spool, SpoolRoom

_RESULT_NAMES = {name.lower().encode(): name for name in RESULT_HEADERS}
_RESULT_HEADER = re.compile(rb"\n(%b)[ \t]*:" % b"|".join(_RESULT_NAMES), re.IGNORECASE)
_SUBJECT = re.compile(rb"\nsubject[ \t]*:(.*?)\r\n(?![ \t])", re.IGNORECASE | re.DOTALL)
_HELD_BYTES = 64 << 10
_MAX_ADDRESS = 320


class Mail:
    __slots__ = (
        "_header_bytes",
        "_held",
        "_with_subject",
        "denied",
        "forged",
        "is_for_people",
        "login",
        "observed",
        "recipients",
        "scanned",
        "sender",
        "spool",
        "trapped",
    )

    def __init__(self, sender: str, scanned: bool, room: SpoolRoom) -> None:
        self.sender, self.scanned = sender, scanned
        self.login = ""  # as in Envelope
        self.recipients: list[str] = []
        self.is_for_people = False  # any of them is no trap
        self.observed = False  # for any of them
        self.denied: list[bytes] = []  # recipients to take off at the end, as the MTA wrote them
        self.trapped: list[bytes] = []  # likewise
        self.spool = Spool(room)
        self.forged: dict[str, int] = {}  # how many of each result header came with it
        self._header_bytes = 0
        self._held: bytes | None = b""  # header lines, which are looked at in bulk; None once the body has begun
        self._with_subject = b""  # the lines that hold the first subject, if any do

    @property
    def subject(self) -> bytes | None:
        found = _SUBJECT.search(b"\n" + self._with_subject)
        return found[1] if found else None

    @property
    def is_only_for_traps(self) -> bool:
        return bool(self.trapped) and not self.is_for_people

    @property
    def removals(self) -> int:
        """How many header fields have to go before it is delivered."""
        return sum(self.forged.values())

    @property
    def has_too_many_forgeries(self) -> bool:
        return self.removals > most_removed(self._header_bytes)

    def add_headers(self, lines: bytes) -> None:
        """Whole fields, each with its CRLF."""
        if self._held is None:
            self._take_headers(lines)
        elif len(self._held) < _HELD_BYTES:
            self._held += lines
        else:
            self._take_headers(self._held)
            self._held = lines

    def add_body(self, chunk: bytes) -> None:
        if self._held is not None:
            self._take_headers(self._held + b"\r\n")
            self._held = None
        if chunk:
            self.spool.add(chunk)

    def _take_headers(self, lines: bytes) -> None:
        self.spool.add(lines)
        self._header_bytes += len(lines)
        for name in _RESULT_HEADER.findall(b"\n" + lines):
            known = _RESULT_NAMES[name.lower()]
            self.forged[known] = self.forged.get(known, 0) + 1
        if not self._with_subject or self.subject is None:
            self._with_subject = lines


def address_of(argument: bytes) -> str:
    """From the argument of MAIL FROM or RCPT TO."""
    return argument[:_MAX_ADDRESS].decode(errors="replace").strip().removeprefix("<").removesuffix(">")
