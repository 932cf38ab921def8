"""The settings under `outgoing`: how much each login may send."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from spamicity.settings import values
from spamicity.settings.lists import Networks
from spamicity.settings.values import one_of, setting


@dataclass(frozen=True)
class Limit:
    most: int
    seconds: float
    period: str = field(compare=False)  # as it was written

    def __str__(self) -> str:
        return f"{self.most}/{self.period}"


def _limit(text: str) -> Limit:
    if not (found := re.fullmatch(r"(\S+?) ?/ ?(\S.*)", text)):
        raise ValueError("expected a number and a period, such as 100/1h or 500/1d")
    return Limit(values.count(found[1]), values.seconds(found[2]), found[2])


@dataclass(frozen=True)
class LoginLimits:
    max_recipients: tuple[Limit, ...] = setting((), _limit)
    max_spam: tuple[Limit, ...] = setting((), _limit)


@dataclass(frozen=True)
class OutgoingSettings(LoginLimits):
    action: str = setting("quarantine", one_of("quarantine", "tempfail", "reject"))
    logins: Mapping[str, LoginLimits] = field(default_factory=dict, metadata={"name": str.lower, "each": LoginLimits})
    notify: str | None = setting(None, values.recipient)
    clients: Networks = values.entries("clients")

    @cached_property
    def has_limits(self) -> bool:
        return any(each.max_recipients or each.max_spam for each in (self, *self.logins.values()))
