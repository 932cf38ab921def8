"""SPF (RFC 7208): pyspf, asking through our look-ups."""

import re
import socket
from typing import Any

import spf

from spamicity.senders.addresses import domain_in, host_name
from spamicity.senders.lookups import Ask
from spamicity.senders.results import Result

# The library's patterns take quadratic time. RFC 7208 advises records of under 512 bytes.
_MAX_RECORD, _MAX_TERM = 4096, 300
_USER_MACRO = re.compile(r"%\{[ls]", re.IGNORECASE)


def spf_result(sender: str, helo: str, outcome: str) -> Result:
    """A bounce is checked by its HELO name."""
    domain = domain_in(sender) if sender else host_name(helo)
    return Result("spf", outcome, domain, f"smtp.{'mailfrom' if sender else 'helo'}={domain}" if domain else "")


def check_spf(ask: Ask, client: str, sender: str, helo: str) -> Result:
    result = spf_result(sender, helo, "none")
    if not result.domain:
        return result
    about = client, result.domain, host_name(helo) or "unknown"
    outcome, names_users = ask.shared(_evaluate, *about, "postmaster")  # bulk mail has a new sender every time
    if names_users and sender:
        outcome, _ = _evaluate(ask, *about, sender.rpartition("@")[0] or "postmaster")
    return result._replace(outcome=outcome)


def _evaluate(ask: Ask, client: str, domain: str, helo: str, user: str) -> tuple[str, bool]:
    """Also tells whether the outcome depends on the user."""
    query = _Query(client, f"postmaster@{domain}", helo)
    query.ask, query.l, query.s = ask, user, f"{user}@{domain}"  # it would split at the first @
    return query.check()[0], query.names_users


class _Query(spf.query):  # type: ignore[misc]
    ask: Ask
    names_users = False

    def dns(self, name: str, qtype: str, cnames: object = None, ignore_void: bool = False) -> list[Any]:
        records = self.ask(name, qtype).records if name.strip(".") else ()
        if not records and not ignore_void:
            self.void_lookups += 1
            if self.void_lookups > spf.MAX_VOID_LOOKUPS:
                raise spf.PermError("too many empty answers")
        return [[record] for record in records] if qtype == "TXT" else list(records)

    def dns_spf(self, domain: str) -> str | None:
        record: str | None = super().dns_spf(domain)
        if record and (len(record) > _MAX_RECORD or max(map(len, record.split(" "))) > _MAX_TERM):
            raise spf.PermError("the record is too long")
        self.names_users |= bool(record and _USER_MACRO.search(record))
        return record

    def cidrmatch(self, addresses: list[str], length: int) -> bool:
        """The library's own spends most of a check on making objects."""
        family, host_bits = socket.AF_INET if self.v == "in-addr" else socket.AF_INET6, self.cidrmax - length
        network = int(self.ipaddr) >> host_bits
        return any(int.from_bytes(socket.inet_pton(family, each)) >> host_bits == network for each in addresses)

    def get_explanation(self, spec: str) -> None:
        """We show none, so it is not worth a question."""
