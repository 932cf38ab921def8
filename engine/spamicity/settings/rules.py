"""The settings under `policy.rules`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from spamicity.model.rules import Rule
from spamicity.settings import values
from spamicity.settings.conditions import Group, Lacking
from spamicity.signals.catalogue import RULE_PREFIX
from spamicity.signals.facts import MARK

_MAX_PHRASE = 200  # characters; as much of a subject is read
MAX_CHAIN = 10  # rules, of which each names the next


def _phrase(text: str) -> str:
    from spamicity.mail.text.normalise import normalise

    phrase = normalise(text.replace("´", "'"), set())  # normalising would make it a space
    if not 0 < len(phrase.strip("* ")) <= _MAX_PHRASE:
        raise ValueError(f"expected a phrase of 1 to {_MAX_PHRASE} characters")
    if re.fullmatch(r"/\S+/(?![imsxu]+$)\S+|\S+/\S+\.txt", phrase) and "://" not in phrase:
        raise ValueError("expected a phrase; a file of them is named as {file: PATH}")
    if re.search(r"\.\*.|\\[bsdw]|\(\S*\|\S*\)| \* ", phrase):
        raise ValueError(
            "a phrase is plain text, in which `*` stands for more only at an end; "
            "for a pattern, write `when: [{part: text, matches: PATTERN}]`"
        )
    if re.search(r"://[^ ]*[/?#][^ ]", phrase):
        raise ValueError("only the host of a link is read, so leave out its path, or use `part: link` under `when`")
    return phrase.removesuffix("/") if re.search(r"://[^ ]+/$", phrase) else phrase


_PHRASES = {"parse": _phrase, "prose": True}


@dataclass(frozen=True, kw_only=True)
class RuleSettings(Group):
    """A mail meets it by one of its phrases, if it has any, and by its conditions."""

    points: float | None = values.setting(None, values.points)
    action: str | None = values.setting(None, values.one_of("allow", "tag", "quarantine", "reject"))
    subject: tuple[str, ...] = field(default=(), metadata=_PHRASES)
    sender: tuple[str, ...] = field(default=(), metadata=_PHRASES)
    text: tuple[str, ...] = field(default=(), metadata=_PHRASES)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.points is None and not self.action:
            raise Lacking("`points` or an `action`")
        if self.action and self.points and (self.points < 0) != (self.action == "allow"):
            raise ValueError(f"`action: {self.action}` and `points: {self.points:g}` pull opposite ways")

    @property
    def has_phrases(self) -> bool:
        return bool(self.subject or self.sender or self.text)

    @property
    def is_plain(self) -> bool:
        """It has only phrases and points."""
        return not (self.has_conditions or self.action)

    @property
    def helps(self) -> bool:
        return self.action == "allow" or (self.points or 0) < 0


def phrases_signal(name: str, rule: RuleSettings) -> str:
    """What the scorer says of a mail that has one of the rule's phrases."""
    return (RULE_PREFIX if rule.is_plain else MARK) + name


def for_the_scorer(rules: Mapping[str, RuleSettings]) -> tuple[Rule, ...]:
    """The points of a mark are not added. They only tell whether hidden text counts."""
    return tuple(
        Rule(phrases_signal(name, rule), rule.points or 0.0 if rule.is_plain else -1 if rule.helps else 1, *phrases)
        for name, rule in rules.items()
        if any(phrases := (rule.subject, rule.sender, rule.text)) or rule.is_plain
    )


def check_references(rules: Mapping[str, RuleSettings]) -> None:
    named = {
        name: [signal.removeprefix(RULE_PREFIX) for signal in signals if signal.startswith(RULE_PREFIX)]
        for name, rule in rules.items()
        for signals in [[condition.signal or "" for condition in rule.conditions()]]
    }
    for name, others in named.items():
        if missing := [other for other in others if other not in rules]:
            raise ValueError(f"{name} names {RULE_PREFIX}{missing[0]}, but there is no rule {missing[0]}")
    chains: dict[str, int] = {}
    try:
        for name in TopologicalSorter(named).static_order():
            chains[name] = 1 + max((chains[other] for other in named[name]), default=0)
            if chains[name] > MAX_CHAIN:
                raise ValueError(f"{name} starts a chain of over {MAX_CHAIN} rules, of which each names the next")
    except CycleError as error:
        raise ValueError(f"rules name each other in a circle: {', '.join(reversed(error.args[1]))}") from None
