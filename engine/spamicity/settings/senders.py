"""The settings for verifying senders."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Network, ip_address

from spamicity.settings import values
from spamicity.settings.address import TcpAddress
from spamicity.settings.lists import Networks
from spamicity.settings.values import or_word, setting

_HOST_NAME = re.compile(r"(?=.{1,200}$)[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")
_LONGEST_WAIT = 20.0  # Sendmail and Postfix give a milter little more
_KEY_LENGTH = 20  # a label as long as this is a subscriber's key, which must not reach a header
_YEAR = 365 * 86400.0


def _host_name(text: str) -> str:
    if not _HOST_NAME.fullmatch(name := text.lower().removesuffix(".")):
        raise ValueError("expected a host name in ASCII, such as mx.example.org")
    return name


def _code(text: str) -> IPv4Network:
    code = values.network(text)
    if not isinstance(code, IPv4Network) or not code.subnet_of(IPv4Network("127.0.0.0/8")):
        raise ValueError("expected codes such as 127.0.0.2 or 127.0.0.4/30")
    return code


def _list_name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9-]{1,26}", text.lower()):
        raise ValueError("expected up to 26 letters, digits and hyphens")
    return text.lower()


def _resolver(text: str) -> TcpAddress:
    text = text.removeprefix("inet:")  # as `spamicity settings` prints it
    host, _, port = text.rpartition(":") if "]:" in text or text.count(":") == 1 else (text, "", "53")
    with suppress(ValueError):
        if 0 < int(port) < 65536:
            return TcpAddress(str(ip_address(host.strip("[]"))), int(port))
    raise ValueError("expected an IP address with its port, such as 127.0.0.1:53 or [::1]:53")


def _wait(text: str) -> float:
    if values.seconds(text) > _LONGEST_WAIT:
        raise ValueError(f"expected at most {_LONGEST_WAIT:g}s")
    return values.seconds(text)


def _retention(text: str) -> float:
    return _YEAR if text.lower() in ("true", "yes", "on") else values.seconds(text)


@dataclass(frozen=True)
class DnsList:
    zone: str = field(metadata={"parse": _host_name})
    of: str = setting("client", values.one_of("client", "domain"))
    codes: tuple[IPv4Network, ...] = setting((), _code)  # the answers that count; empty for every listing
    points: float | None = setting(None, values.points)
    name: str | None = setting(None, _list_name)

    @property
    def public_zone(self) -> str:
        return ".".join(label for label in self.zone.split(".") if len(label) < _KEY_LENGTH) or "list"


@dataclass(frozen=True)
class TrustedVerifier:
    id: str = field(metadata={"parse": _host_name})
    methods: tuple[str, ...] = setting((), values.one_of("dkim", "spf", "dmarc", "iprev"))


def _by_id(text: str) -> TrustedVerifier:
    return TrustedVerifier(_host_name(text))


@dataclass(frozen=True)
class SenderSettings:
    verify: bool = setting(False, values.switch)
    resolver: TcpAddress | None = setting(None, or_word("system", _resolver))
    timeout: float = setting(2.0, _wait)
    authserv_id: str | None = setting(None, _host_name)
    trusted_results: tuple[TrustedVerifier, ...] = field(
        default=(), metadata={"each": TrustedVerifier, "parse": _by_id}
    )
    relays: Networks = values.entries("clients")
    dns_lists: tuple[DnsList, ...] = field(default=(), metadata={"each": DnsList})
    correspondents: float | None = setting(None, or_word("off", _retention))
    backscatter: str | None = setting(None, or_word("off", values.one_of("tag", "reject")))

    @property
    def uses_dns(self) -> bool:
        return self.verify or bool(self.dns_lists)

    @property
    def proves_authors(self) -> bool:
        """Whether any mail can have a verified From address."""
        return self.verify or any(methods != {"iprev"} for methods in self.trusted_methods.values())

    @cached_property
    def in_use(self) -> bool:
        return self.uses_dns or bool(self.trusted_results or self.correspondents)

    @cached_property
    def trusted_methods(self) -> dict[str, frozenset[str]]:
        """By id. Two verifiers may share one."""
        methods: dict[str, frozenset[str]] = {}
        for verifier in self.trusted_results:
            methods[verifier.id] = methods.get(verifier.id, frozenset()).union(verifier.methods)
        return methods

    @cached_property
    def list_signals(self) -> dict[str, DnsList]:
        """Each list under the name of its signal."""
        named: dict[str, DnsList] = {}
        for number, dns_list in enumerate(self.dns_lists, 1):
            name = f"{dns_list.of}-in-{dns_list.name or re.sub('[._]', '-', dns_list.public_zone)[:26]}"
            named[f"{name}-{number}" if name in named else name] = dns_list
        return named

    @cached_property
    def fixed_points(self) -> dict[str, float]:
        return {name: dns_list.points for name, dns_list in self.list_signals.items() if dns_list.points is not None}
