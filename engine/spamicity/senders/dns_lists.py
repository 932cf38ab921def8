"""Looks up clients and domains in DNS lists, and uses a list only while it passes the tests of RFC 5782."""

import logging
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from spamicity.mail.text.domains import domain_of
from spamicity.senders.addresses import IpAddress
from spamicity.senders.host_names import RETEST_SECONDS
from spamicity.senders.lookups import Ask, Check, Start
from spamicity.settings.senders import DnsList

log = logging.getLogger(__name__)

Codes = tuple[str, ...]  # IPv4 addresses

_TEST_POINTS = {"client": ("127.0.0.2", "127.0.0.1"), "domain": ("test", "invalid")}  # always listed, and never
_TEST_LABELS = {of: [".".join(point.split(".")[::-1]) for point in points] for of, points in _TEST_POINTS.items()}
_LISTINGS = IPv4Network("127.0.0.0/8")
# How lists say that they refuse a question, for example one from a public resolver
_ERRORS = [IPv4Network(codes) for codes in ("127.0.0.0/31", "127.0.0.255", "127.0.1.255", "127.255.255.0/24")]


class ListTest:
    def __init__(self, dns_list: DnsList, start: Start) -> None:
        self._points = _TEST_POINTS[dns_list.of]
        always, never = _TEST_LABELS[dns_list.of]
        self.checks = [
            start(_codes_of, f"{always}.{dns_list.zone}", RETEST_SECONDS),
            start(_codes_of, f"{never}.{dns_list.zone}", RETEST_SECONDS),
        ]

    def fault(self) -> str | None:
        """Empty if the list works, and None if it did not answer."""
        always, never = self.checks[0].result, self.checks[1].result
        if always is None or never is None:
            return None
        if always and not any(map(_is_listing, always)):
            return f"answers {always[0]}, which is an error: it may refuse your resolver"
        if never:
            return f"lists {self._points[1]}, and so perhaps everything"
        return "" if always else f"does not list its test entry {self._points[0]}"


class Listings:
    """What the lists say about one mail. `switched_off` lasts from mail to mail."""

    def __init__(self, lists: dict[str, DnsList], start: Start, switched_off: set[str]) -> None:
        self._lists, self._start, self._switched_off = lists, start, switched_off
        self._tests = {signal: ListTest(dns_list, start) for signal, dns_list in lists.items()}
        self._asked: dict[tuple[str, str], Check[Codes]] = {}

    def add_client(self, client: IpAddress) -> None:
        self._add("client", client.reverse_pointer.rsplit(".", 2)[0])

    def add_host(self, host: str) -> None:
        """Some lists hold host names, and others only registered domains."""
        if self._lists:
            self._add("domain", domain_of(host))
            self._add("domain", host)

    def signals(self) -> tuple[list[str], set[str]]:
        """Those of the lists that hold the mail, and of those that failed to say."""
        silent = {signal for signal in self._lists if not self._works(signal)}
        listed, unanswered = {}, set()
        for (signal, _), check in self._asked.items():
            if signal in silent or check.result == ():
                continue
            if check.result and _counts(check.result, self._lists[signal]):
                listed[signal] = True
            elif not (check.result and any(map(_is_listing, check.result))):
                unanswered.add(signal)
        return list(listed), (silent | unanswered).difference(listed)

    def _add(self, of: str, name: str) -> None:
        for signal, dns_list in self._lists.items():
            if dns_list.of == of and signal not in self._switched_off and (signal, name) not in self._asked:
                self._asked[signal, name] = self._start(_codes_of, f"{name}.{dns_list.zone}")

    def _works(self, signal: str) -> bool:
        fault, zone = self._tests[signal].fault(), self._lists[signal].public_zone
        if fault and signal not in self._switched_off:
            self._switched_off.add(signal)
            log.warning("the DNS list %s %s; it is switched off until that ends", zone, fault)
        elif fault == "" and signal in self._switched_off:
            self._switched_off.discard(signal)
            log.info("the DNS list %s works again", zone)
        return fault == ""


def _codes_of(ask: Ask, name: str, *longest_ttl: float) -> Codes:
    return ask(name, "A", *longest_ttl).records[:16]


@lru_cache(maxsize=256)
def _is_listing(code: str) -> bool:
    address = IPv4Address(code)
    return address in _LISTINGS and not any(address in errors for errors in _ERRORS)


def _counts(codes: Codes, dns_list: DnsList) -> bool:
    listings = [IPv4Address(code) for code in codes if _is_listing(code)]
    return any(code in wanted for code in listings for wanted in dns_list.codes or [_LISTINGS])
