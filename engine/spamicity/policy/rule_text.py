"""Says in words what a rule asks and does."""

from collections.abc import Iterator, Mapping, Sequence

from spamicity.settings.conditions import Condition, Group
from spamicity.settings.rules import RuleSettings
from spamicity.signals.catalogue import RULE_PREFIX
from spamicity.signals.session import session_signal

_SHOWN = 3  # of a list


def meaning_of_rule(rule: RuleSettings) -> str:
    parts = (("subject", rule.subject), ("sender", rule.sender), ("text", rule.text))
    phrases = "; or ".join(f"the {part} has {_some_of(phrases)}" for part, phrases in parts if phrases)
    meaning = " and ".join(filter(None, [phrases, *_of_group(rule)])) or "it has no phrase"
    return f"{meaning}: {rule.action}" if rule.action else meaning


def effect_of(rule: RuleSettings) -> str:
    return ", ".join(filter(None, [rule.action, f"{rule.points:+g} points" if rule.points else ""])) or "nothing"


def needs_session(name: str, rules: Mapping[str, RuleSettings]) -> bool:
    """Whether it asks, by itself or through other rules, about anything that is not in the mail."""
    for condition in rules[name].conditions():
        signal = condition.signal or ""
        if (condition.sender, condition.recipient, condition.client) != (None,) * 3:
            return True
        if session_signal(signal) or signal.startswith("user-"):
            return True
        if signal.startswith(RULE_PREFIX) and needs_session(signal.removeprefix(RULE_PREFIX), rules):
            return True
    return False


def _of_group(group: Group) -> Iterator[str]:
    yield from map(_of_condition, group.when or ())
    if group.any:
        yield f"{f'{group.at_least} of ' if group.at_least else ''}({' or '.join(map(_of_condition, group.any))})"
    yield from (f"not ({_of_condition(each)})" for each in group.unless or ())


def _of_condition(condition: Condition) -> str:
    said = []
    if where := condition.part or condition.header:
        where = f"the {condition.as_} in {where}" if condition.as_ in ("name", "address") else where
        said.append(
            f"it has {where}" if condition.matches is None else f"{where} matches {_some_of(condition.matches)}"
        )
    if condition.signal:
        said.append(condition.signal)
    lists = {"sender": condition.sender, "From": condition.from_, "recipient": condition.recipient}
    for kind, entries in {**lists, "client": condition.client}.items():
        if entries is not None:
            said.append(f"the {kind} is {_some_of(entries)}")
    return " and ".join([*said, *_of_group(condition)])


def _some_of(items: Sequence[object]) -> str:
    shown, more = ", ".join(f'"{item}"' for item in items[:_SHOWN]), len(items) - _SHOWN
    return f"{shown} or {more:,} more" if more > 0 else shown or "in an empty list"
