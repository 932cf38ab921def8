"""DMARC (RFC 7489): whether SPF or DKIM proves the From domain, and what that domain asks for if not."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from spamicity.mail.text.domains import domain_of
from spamicity.senders.lookups import Ask
from spamicity.senders.results import Result

_VERSION = re.compile(rb"v\s*=\s*DMARC1\s*(;|$)")
_MILDER = {"reject": "quarantine", "quarantine": "none", "none": "none"}


class DmarcPolicy(NamedTuple):
    asks_for: str = ""  # none, quarantine or reject; empty if the domain has no record
    strict: tuple[str, ...] = ()  # the methods for which a related domain will not do


UNKNOWN_POLICY = DmarcPolicy(strict=("spf", "dkim"))


def fetch_policy(ask: Ask, domain: str) -> DmarcPolicy:
    owner = domain
    if not (records := _records(ask, owner)) and (owner := domain_of(domain)) != domain:
        records = _records(ask, owner)
    if len(records) != 1:
        return DmarcPolicy()
    pairs = (tag.partition("=") for tag in "".join(records[0].decode("latin-1").lower().split()).split(";"))
    tags = {name: value for name, _, value in pairs}
    asks_for = tags.get("p", "") if owner == domain else tags.get("sp", tags.get("p", ""))
    if asks_for not in _MILDER:
        asks_for = "none"
    if tags.get("pct", "100") != "100" or tags.get("t") == "y":
        asks_for = _MILDER[asks_for]  # for all of its mail, since no verdict should rest on chance
    return DmarcPolicy(asks_for, tuple(method for method in ("spf", "dkim") if tags.get(f"a{method}") == "s"))


def aligned_outcomes(results: Iterable[Result], domain: str, policy: DmarcPolicy) -> set[str]:
    """Those of SPF and DKIM that speak for the From domain."""
    return {
        result.outcome
        for result in results
        if result.method in ("spf", "dkim")
        and (result.domain == domain or (result.method not in policy.strict and are_related(result.domain, domain)))
    }


def are_related(one: str, other: str) -> bool:
    return bool(one and other) and domain_of(one) == domain_of(other)


def dmarc_result(results: Iterable[Result], domain: str, policy: DmarcPolicy | None) -> Result:
    if policy is None:
        return Result("dmarc", "temperror", domain, f"header.from={domain}")
    if not policy.asks_for:
        return Result("dmarc", "none", domain, f"header.from={domain}")
    aligned = aligned_outcomes(results, domain, policy)
    outcome = "pass" if "pass" in aligned else "temperror" if "temperror" in aligned else "fail"
    return Result("dmarc", outcome, domain, f"(p={policy.asks_for}) header.from={domain}", policy.asks_for)


def _records(ask: Ask, domain: str) -> list[bytes]:
    return [record for record in ask(f"_dmarc.{domain}", "TXT").records if _VERSION.match(record)]
