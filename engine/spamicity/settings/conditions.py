"""The conditions of a rule, as the settings give them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from spamicity.mail.part_names import HEADER_FORMS, PARTS, WHOLE_HEADER
from spamicity.settings import values
from spamicity.settings.lists import AddressPatterns, Networks
from spamicity.signals.catalogue import RULE_PREFIX

# Left blank, a key would drop out of its condition, and the rule would meet more mail than was meant.
_NOT_BLANK = {"not_blank": True}
_CONDITIONS: dict[str, Any] = {"list": True, **_NOT_BLANK}  # `each` follows, once there is a class to name


class Lacking(ValueError):
    """Says what a section needs."""


def rule_name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,34}", name := text.lower().replace("_", "-").removeprefix(RULE_PREFIX)):
        raise ValueError("expected a name of up to 35 letters, digits and hyphens, as it goes into a header")
    return name


def _signal(text: str) -> str:
    from spamicity.signals.name_check import known_name  # most settings do without its imports

    if text.lower().replace("_", "-").startswith(RULE_PREFIX):
        return RULE_PREFIX + rule_name(text)
    return known_name(text.lower())


def _header(text: str) -> str:
    if not re.fullmatch(r"[!-9;-~]{1,200}", name := text.strip().removesuffix(":")) or "*" in name.lstrip("*"):
        raise ValueError(f'expected the name of a header field, such as X-Mailer, or "{WHOLE_HEADER}" for all of them')
    return name


def _pattern(text: str) -> str:
    from spamicity.mail.pattern_search import check_pattern  # RE2 takes 20 ms to import

    return check_pattern(text)


def _value(parse: object, **more: object) -> Any:
    return field(default=None, metadata={"parse": parse, **_NOT_BLANK, **more})


def _entries(of: str) -> Any:
    return field(default=None, metadata={"of": of, "list": True, **_NOT_BLANK})


@dataclass(frozen=True, kw_only=True)
class Group:
    """Holds if all of `when`, enough of `any` and none of `unless` do. None is a key that was not given."""

    when: "tuple[Condition, ...] | None" = field(default=None, metadata=_CONDITIONS)
    any: "tuple[Condition, ...] | None" = field(default=None, metadata=_CONDITIONS)
    at_least: int | None = _value(values.count)
    unless: "tuple[Condition, ...] | None" = field(default=None, metadata=_CONDITIONS)

    def __post_init__(self) -> None:
        for key, conditions in (("when", self.when), ("any", self.any)):
            if conditions == ():
                raise ValueError(f"`{key}` is empty; give it a condition, or take it out")
        if self.at_least and self.at_least > len(self.any or ()):
            raise ValueError(f"`at_least: {self.at_least}` needs an `any` with that many conditions")

    @property
    def has_conditions(self) -> bool:
        return bool(self.when or self.any or self.unless)

    def conditions(self) -> "Iterator[Condition]":
        """At any depth."""
        for condition in (*(self.when or ()), *(self.any or ()), *(self.unless or ())):
            yield condition
            yield from condition.conditions()


@dataclass(frozen=True, kw_only=True)
class Condition(Group):
    """Holds if all that it gives does."""

    part: str | None = _value(values.one_of(*PARTS))
    header: str | None = _value(_header)
    as_: str | None = _value(values.one_of(*HEADER_FORMS))
    matches: tuple[str, ...] | None = _value(_pattern, list=True, verbatim=True)
    signal: str | None = _value(_signal)
    sender: AddressPatterns | None = _entries("senders")
    from_: AddressPatterns | None = _entries("senders")
    recipient: AddressPatterns | None = _entries("recipients")
    client: Networks | None = _entries("clients")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.part and self.header:
            raise ValueError("a condition looks at a `part` or at a `header`; make two of this one")
        if self.part and self.matches is None:
            raise ValueError(f"`part: {self.part}` needs `matches`, the pattern to look for")
        if self.matches is not None and not (self.part or self.header):
            raise ValueError("`matches` needs a `part` or a `header` to look at")
        if self.as_ and not self.header:
            raise ValueError(f"`as: {self.as_}` needs a `header`")
        if not (self.has_conditions or self.part or self.header or self.signal or self.is_about_addresses):
            raise ValueError("expected a condition, such as {header: X-Mailer, matches: '^BulkTool'}")

    @property
    def is_about_addresses(self) -> bool:
        return (self.sender, self.from_, self.recipient, self.client) != (None,) * 4


_CONDITIONS["each"] = Condition
