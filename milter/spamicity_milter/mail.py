"""One mail, as the MTA reveals it."""

from dataclasses import dataclass, field

from spamicity.policy.judgement import RESULT_HEADERS
from spamicity_milter.spool import Spool

_NOTED = {name.lower(): name for name in (*RESULT_HEADERS, "Subject")}
_MAX_ADDRESS = 320
_HELD_HEADERS, _HELD_VALUE = 64, 4096


@dataclass(slots=True, eq=False)
class Mail:
    sender: str
    scanned: bool
    recipients: list[str] = field(default_factory=list)
    spool: Spool = field(default_factory=Spool)
    forged: dict[str, int] = field(default_factory=dict)  # how many of each result header came with it
    subject: bytes | None = None
    _held: list[tuple[str, bytes]] = field(default_factory=list)
    _in_body: bool = False

    def add_header(self, name: str, value: bytes) -> None:
        """Headers are looked at in bulk, as this runs dozens of times a mail."""
        self._held.append((name, value))
        if len(value) > _HELD_VALUE or len(self._held) > _HELD_HEADERS:
            self._take_headers()

    def end_headers(self) -> None:
        if not self._in_body:
            self._in_body = True
            self._take_headers()
            self.spool.add(b"\r\n")

    def add_body(self, chunk: bytes) -> None:
        self.end_headers()
        self.spool.add(chunk)

    def _take_headers(self) -> None:
        for name, value in self._held:
            if (noted := _NOTED.get(name.lower().rstrip())) is None:
                continue
            if noted != "Subject":
                self.forged[noted] = self.forged.get(noted, 0) + 1
            elif self.subject is None:
                self.subject = value
        self.spool.add(b"".join([b"%b: %b\r\n" % (name.encode(), value) for name, value in self._held]))
        self._held.clear()


def address_of(argument: bytes) -> str:
    """From the argument of MAIL FROM or RCPT TO."""
    return argument[:_MAX_ADDRESS].decode(errors="replace").strip().removeprefix("<").removesuffix(">")
