"""Puts one question to the name servers. Nothing else in the filter uses the DNS."""

import asyncio
from typing import Any, NamedTuple

import dns.asyncbackend
import dns.asyncquery
import dns.exception
import dns.message
import dns.name
import dns.rcode
import dns.rdatatype
import dns.resolver

from spamicity.settings.address import TcpAddress

_UDP_BYTES = 1232  # passes every network without fragments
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
        self.addresses = [resolver] if resolver else _of_the_system()
        self.patience = 2 * seconds
        self._pause = seconds / _TRIES
        self._best = 0  # the one that answered last
        self._backend = dns.asyncbackend.get_backend("asyncio")

    async def ask(self, name: str, kind: str) -> Answer:
        try:
            question = dns.message.make_query(dns.name.Name([*name.encode().split(b"."), b""]), kind)
        except (dns.exception.DNSException, UnicodeError):
            return Answer(exists=False)  # no such name can be
        question.use_edns(payload=_UDP_BYTES)
        answer = Answer(problem=f"no answer within {self.patience:g}s")
        tries = [asyncio.create_task(self._try(question, number)) for number in range(_TRIES)]
        try:
            for attempt in asyncio.as_completed(tries, timeout=self.patience):
                answer = await attempt
                if not answer.problem or len(self.addresses) == 1:
                    break
        except TimeoutError:
            pass
        finally:
            for task in tries:
                task.cancel()
        return answer

    async def _try(self, question: dns.message.Message, number: int) -> Answer:
        server = (self._best + number) % len(self.addresses)
        await asyncio.sleep(number * self._pause)
        address = self.addresses[server]
        try:
            response, _ = await dns.asyncquery.udp_with_fallback(
                question, address.host, port=address.port, ignore_unexpected=True, backend=self._backend
            )
            answer = _answer_in(response)
        except (dns.exception.DNSException, OSError, EOFError, ValueError) as error:
            return Answer(problem=str(error) or type(error).__name__)
        if not answer.problem:
            self._best = server
        return answer


def _answer_in(response: Any) -> Answer:
    if response.rcode() not in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN):
        return Answer(problem=f"the answer is {dns.rcode.to_text(response.rcode())}")
    chain = response.resolve_chaining()
    if chain.answer is None:
        has_soa = any(records.rdtype == dns.rdatatype.SOA for records in response.authority)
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


def _of_the_system() -> list[TcpAddress]:
    try:
        hosts = [str(host) for host in dns.resolver.Resolver().nameservers]
    except (dns.exception.DNSException, ValueError):
        hosts = []
    return [TcpAddress(host, 53) for host in hosts or ["127.0.0.1"]]  # as the C library does
