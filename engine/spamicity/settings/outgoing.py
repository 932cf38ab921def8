"""The settings under `outgoing`: how much each login may send."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import ip_address
from typing import Any

from spamicity.settings import values
from spamicity.settings.lists import Networks
from spamicity.settings.values import one_of, or_word, setting

APPLICATIONS = ("client:", "local:")  # how the names of programs without a login begin


@dataclass(frozen=True)
class Limit:
    most: int
    seconds: float
    period: str = field(compare=False)  # as it was written

    def __str__(self) -> str:
        return f"{self.most}/{self.period}"


def _limit(text: str) -> Limit:
    if not (found := re.fullmatch(r"([^\s/]+)\s*/\s*([^/]+)", text.strip().lower())):
        raise ValueError('expected a number and a period, such as "100/1h"; several go in a list, and [] is no limit')
    period = f"1{found[2]}" if found[2] in values.SECONDS else found[2].replace(" ", "")
    try:
        most = values.count(found[1])
    except ValueError as error:
        raise ValueError(f"{error} before the /, such as 100/1h") from None
    try:
        seconds = values.seconds(period)
    except ValueError:
        seconds = 0
    if not 1 <= seconds <= values.SECONDS["y"]:
        raise ValueError("expected a period from 1s to 1y after the /, such as 10m, 1h, 1d or 1w")
    return Limit(most, seconds, period)


def login_name(text: str) -> str:
    """As the milter spells it."""
    name = text.strip().lower()
    if name.startswith("client:"):
        try:
            address = ip_address(name.removeprefix("client:").strip("[] "))
        except ValueError:
            raise ValueError("expected one IP address after client:, such as client:192.0.2.80") from None
        return f"client:{getattr(address, 'ipv4_mapped', None) or address}"
    if not name or name.startswith("@") or "*" in name:
        raise ValueError("expected one login, client:ADDRESS or local:USER, and not a domain or a pattern")
    return name


def _one_address(text: str) -> str:
    if not re.fullmatch(r'[^\s,;<>@*"]+(@[^\s,;<>@*"]+)?', text := text.strip()) or not text.isprintable():
        raise ValueError("expected one address, such as postmaster@example.org")
    return text


def _own_limits() -> Any:
    return field(default=None, metadata={"parse": _limit, "list": True})


@dataclass(frozen=True)
class LoginLimits:
    """None leaves the site's limits of that kind in force."""

    max_recipients: tuple[Limit, ...] | None = _own_limits()
    max_spam: tuple[Limit, ...] | None = _own_limits()


@dataclass(frozen=True)
class OutgoingSettings:
    max_recipients: tuple[Limit, ...] = setting((), _limit)
    max_spam: tuple[Limit, ...] = setting((), _limit)
    action: str = setting("quarantine", one_of("quarantine", "tempfail", "reject"))
    logins: Mapping[str, LoginLimits] = field(default_factory=dict, metadata={"name": login_name, "each": LoginLimits})
    notify: str | None = setting(None, or_word("off", _one_address))
    clients: Networks = values.entries("clients")

    @cached_property
    def has_limits(self) -> bool:
        return bool(self.max_recipients or self.max_spam) or any(
            own.max_recipients or own.max_spam for own in self.logins.values()
        )
