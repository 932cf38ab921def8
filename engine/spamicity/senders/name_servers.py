"""Puts one question to the name servers. Nothing else in the filter uses the DNS."""

import asyncio
import os
from typing import Any, NamedTuple

import dns.asyncquery
import dns.exception
import dns.message
import dns.rcode
import dns.rdatatype
import dns.resolver

from spamicity.senders.dns_packets import question_for, ttl_of_no_such_name
from spamicity.senders.shared_socket import SharedSocket
from spamicity.settings.address import TcpAddress

RESOLV_CONF = "/etc/resolv.conf"
_MAX_ANSWER_BYTES = 32 << 10
_NEGATIVE_TTL = 60  # where the server names none
_TRIES = 3  # one after another within the mail's wait, and each is heard out


class Answer(NamedTuple):
    """A record is text for A, AAAA and PTR, bytes for TXT, and a preference with a name for MX."""

    records: tuple[Any, ...] = ()
    exists: bool = True  # the name, that is
    ttl: float = _NEGATIVE_TTL
    problem: str = ""  # if there is no answer

    @property
    def size(self) -> int:
        return sum(100 + len(record[1] if isinstance(record, tuple) else record) for record in self.records)


class NameServers:
    def __init__(self, resolver: TcpAddress | None, seconds: float) -> None:
        """`seconds` is how long a mail waits. A late answer still serves the next mail, so we wait longer."""
        self.addresses = [resolver] if resolver else []
        self.seconds, self.patience = seconds, 2 * seconds
        self._pause = seconds / _TRIES
        self._best = 0  # the one that answered last
        self._sockets: dict[TcpAddress, SharedSocket] = {}  # the newest to each server
        self._is_named = bool(resolver)
        self._file_version: tuple[int, ...] | None = None
        self.follow_system()

    def follow_system(self) -> bool:
        """Reads resolv.conf if it has changed, unless the settings name a server. True if the servers are others."""
        if self._is_named or (version := _version_of(RESOLV_CONF)) == self._file_version:
            return False
        before, self.addresses, self._file_version = self.addresses, _of_the_system(), version
        return self.addresses != before

    async def ask(self, name: str, kind: str) -> Answer:
        """Each try is heard out. The next begins after a pause, and most questions never need it."""
        if not (question := question_for(name, dns.rdatatype.from_text(kind))):
            return Answer(exists=False)  # no such name can be
        loop, answer = asyncio.get_running_loop(), Answer(problem=f"no answer within {self.patience:g}s")
        began, first_server, tries = loop.time(), self._best, set[asyncio.Task[Answer]]()
        try:
            for number in range(_TRIES):
                tries.add(asyncio.create_task(self._try(question, first_server + number)))
                is_last = number == _TRIES - 1
                until = began + (self.patience if is_last else (number + 1) * self._pause)
                while tries and (left := until - loop.time()) > 0:
                    done, tries = await asyncio.wait(tries, timeout=left, return_when=asyncio.FIRST_COMPLETED)
                    for attempt in done:
                        answer = attempt.result()
                        if not answer.problem or len(self.addresses) == 1:
                            return answer
        finally:
            for task in tries:
                task.cancel()
        return answer

    async def _try(self, question: bytes, turn: int) -> Answer:
        addresses = self.addresses
        try:
            answer = await self._answer_from(addresses[turn % len(addresses)], question)
        except (dns.exception.DNSException, OSError, EOFError, ValueError) as error:
            return Answer(problem=str(error) or type(error).__name__)
        if not answer.problem:
            self._best = turn % len(addresses)
        return answer

    async def _answer_from(self, server: TcpAddress, question: bytes) -> Answer:
        if not ((shared := self._sockets.get(server)) and shared.has_room):
            shared = self._sockets[server] = SharedSocket(server)
        packet = await shared.exchange(question)
        if (ttl := ttl_of_no_such_name(packet, question, _NEGATIVE_TTL)) is not None:
            return Answer((), False, ttl)
        asked = dns.message.from_wire(question)
        try:
            response = dns.message.from_wire(packet, raise_on_truncation=True)
        except dns.message.Truncated:
            return _answer_in(await dns.asyncquery.tcp(asked, server.host, port=server.port))
        if not asked.is_response(response):
            raise ValueError("the answer is to another question")
        return _answer_in(response)


def _answer_in(response: Any) -> Answer:
    if response.rcode() not in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN):
        return Answer(problem=f"the answer is {dns.rcode.to_text(response.rcode())}")
    chain = response.resolve_chaining()
    if chain.answer is None:
        authority = {records.rdtype for records in response.authority}
        has_soa = dns.rdatatype.SOA in authority
        if dns.rdatatype.NS in authority and not (has_soa or response.answer or response.rcode()):
            return Answer(problem="the answer only refers to other servers")
        ttl = chain.minimum_ttl if has_soa else min(chain.minimum_ttl, _NEGATIVE_TTL)
        return Answer((), response.rcode() == dns.rcode.NOERROR, ttl)
    answer = Answer(tuple(map(_plain, chain.answer)), ttl=chain.minimum_ttl)
    return answer if answer.size <= _MAX_ANSWER_BYTES else Answer(problem="the answer is too large")


def _plain(record: Any) -> object:
    if record.rdtype == dns.rdatatype.TXT:
        return b"".join(record.strings)
    if record.rdtype == dns.rdatatype.MX:
        return record.preference, record.exchange.to_text(omit_final_dot=True)
    if record.rdtype == dns.rdatatype.PTR:
        return record.target.to_text(omit_final_dot=True)
    return record.address


def _version_of(path: str) -> tuple[int, ...]:
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_mtime_ns, status.st_size


def _of_the_system() -> list[TcpAddress]:
    try:
        hosts = [str(host) for host in dns.resolver.Resolver(RESOLV_CONF).nameservers]
    except (dns.exception.DNSException, ValueError):
        hosts = []
    return [TcpAddress(host, 53) for host in hosts or ["127.0.0.1"]]  # as the C library does
