"""The milter's part in verifying senders. Imported only when the settings ask for it."""

import re
from math import inf

from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.protocol.client import EngineError
from spamicity.senders.addresses import IpAddress, ip_address_in, mail_address
from spamicity.senders.findings import Findings
from spamicity.senders.head import Head
from spamicity.senders.inspection import Inspection
from spamicity.senders.link_hosts import READ_BYTES
from spamicity.senders.origin import Origin
from spamicity.senders.results import HEADER, claims
from spamicity.senders.verifier import Verifier
from spamicity_milter.actions import Mta
from spamicity_milter.forgeries import MOST_REMOVED
from spamicity_milter.mail import Mail
from spamicity_milter.spool import SpoolRoom
from spamicity_milter.worker import Worker

_FIELD_END = re.compile(rb"\r\n(?![ \t])")
_RESULTS_NAME = HEADER.lower().encode()
_NEVER_PASSED_OVER = re.compile(rb"\r\n((?:from|%b)[ \t]*+:.*?)(?=\r\n(?![ \t]))" % _RESULTS_NAME, re.I | re.DOTALL)


class VerifiedMail(Mail):
    """A logged-in user's mail is not verified, but is remembered."""

    __slots__ = ("_claiming", "_findings", "_head", "_inspection", "_results_seen", "_verifier")

    def __init__(self, sender: str, scanned: bool, room: SpoolRoom, verifier: Verifier, origin: Origin | None) -> None:
        super().__init__(sender, scanned, room)
        self._verifier, self._findings = verifier, Findings()
        self._inspection = Inspection(verifier, origin, verifier.trusted_at_milter) if origin else None
        self._head = self._inspection.head if self._inspection else Head()
        self._results_seen = 0
        self._claiming: list[int] = []  # the numbers of the headers that claim our id

    @property
    def removals(self) -> int:
        return super().removals + len(self._claiming)

    def add_headers(self, lines: bytes) -> None:
        super().add_headers(lines)
        for field in _FIELD_END.split(lines)[:-1] if self._head.whole else _NEVER_PASSED_OVER.findall(b"\r\n" + lines):
            name, _, value = field.partition(b":")
            self._head.add(name, value)
            if name.lower().rstrip() == _RESULTS_NAME and self._verifier.settings.verify:
                self._results_seen += 1
                if len(self._claiming) <= MOST_REMOVED and claims(value, self._verifier.authserv_id):
                    self._claiming.append(self._results_seen)

    def add_body(self, chunk: bytes) -> None:
        super().add_body(chunk)
        if self._inspection:
            self._inspection.add_body(chunk)

    async def with_findings(
        self, envelope: Envelope, worker: Worker, deadline: float = 0.0, dns_seconds: float = inf
    ) -> Envelope:
        """Raises EngineError, but has its findings for `let_through` even then."""
        if self._inspection:
            hosts: list[str] = []
            try:
                if self._verifier.lists_domains and not self.has_too_many_forgeries:
                    hosts = await worker.link_hosts(self.spool.content()[:READ_BYTES], deadline)
            except EngineError:
                if not self.observed:
                    self._findings = await self._inspection.finish([], self.recipients)
                raise
            self._findings = await self._inspection.finish(hosts, self.recipients, dns_seconds)
        return self._findings.added_to(envelope)

    def let_through(self, mta: Mta, judgement: Judgement | None = None) -> None:
        for index in reversed(self._claiming):
            mta.change_header(HEADER, index, "")
        if self._findings.header:
            mta.insert_header(HEADER, self._findings.header)
        self.remember(judgement)

    def remember(self, judgement: Judgement | None = None) -> None:
        """Those whom a stolen password writes to are nobody's correspondents."""
        correspondents = self._verifier.correspondents
        if correspondents and not self._inspection and self.sender and not self._head.is_automatic():
            is_abuse = judgement and (judgement.verdict == "spam" or judgement.action == "quarantine")
            recipients = filter(None, map(mail_address, () if is_abuse else self.recipients))
            correspondents.remember(recipients, self._head.message_ids(b"message-id"))


class Client:
    """The other end of one SMTP connection."""

    def __init__(self, verifier: Verifier) -> None:
        self._verifier, self._helo = verifier, ""
        self._address: IpAddress | None = None

    def connect(self, address: str) -> None:
        self._address, self._helo = ip_address_in(address), ""
        self._verifier.expect(self._address)

    def helo(self, name: str) -> None:
        self._helo = name
        self._verifier.expect(self._address, name)

    def new_mail(self, sender: str, scanned: bool, room: SpoolRoom, logged_in: bool) -> VerifiedMail:
        origin = None if logged_in else Origin(self._address, self._helo, sender)
        return VerifiedMail(sender, scanned, room, self._verifier, origin)
