"""One mail, as the MTA reveals it."""

from collections import Counter
from dataclasses import dataclass, field

from spamicity.judge.judgement import RESULT_HEADERS
from spamicity_milter.spool import Spool

_NOTED = frozenset([*(name.lower() for name in RESULT_HEADERS), "subject"])
_MAX_ADDRESS = 320


@dataclass(slots=True, eq=False)
class Mail:
    sender: str
    scanned: bool
    recipients: list[str] = field(default_factory=list)
    spool: Spool = field(default_factory=Spool)
    forged: Counter[str] = field(default_factory=Counter)  # result headers that came with it, by name
    subject: bytes | None = None
    in_body: bool = False

    def add_header(self, name: str, value: bytes) -> None:
        if (lowered := name.lower().rstrip()) in _NOTED:
            if lowered != "subject":
                self.forged[name.rstrip().title()] += 1
            elif self.subject is None:
                self.subject = value
        self.spool.add(b"%b: %b\r\n" % (name.encode(), value))

    def add_body(self, chunk: bytes) -> None:
        if not self.in_body:
            self.in_body = True
            self.spool.add(b"\r\n")
        self.spool.add(chunk)


def address_of(argument: bytes) -> str:
    """From the argument of MAIL FROM or RCPT TO."""
    return argument[:_MAX_ADDRESS].decode(errors="replace").strip().removeprefix("<").removesuffix(">")
