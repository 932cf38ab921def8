"""The conditions of an imported rule, joined and simplified. True and False are conditions too."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True, eq=False)
class Test:
    keys: Mapping[str, str | list[str]]  # as in the settings
    label: str = ""  # the other filter's name for it


@dataclass(frozen=True, eq=False)
class Group:
    when: tuple["Test | Group", ...] = ()
    any: tuple["Test | Group", ...] = ()
    at_least: int = 1
    unless: tuple["Test | Group", ...] = ()
    label: str = ""

    @property
    def members(self) -> tuple["Test | Group", ...]:
        return (*self.when, *self.any, *self.unless)


Condition = Test | Group | bool


def all_of(conditions: Iterable[Condition]) -> Condition:
    listed = [each for each in conditions if each is not True]
    if len(listed) < 2:
        return listed[0] if listed else True
    whole = Group()
    for each in listed:
        if isinstance(each, bool):
            return False
        if isinstance(each, Test) or each.label or (each.any and whole.any):
            whole = replace(whole, when=(*whole.when, each))
        else:
            choice = each if each.any else whole
            whole = Group(whole.when + each.when, choice.any, choice.at_least, whole.unless + each.unless)
    return whole


def any_of(conditions: Iterable[Condition]) -> Condition:
    return at_least(1, [inner for each in conditions for inner in _alternatives(each)])


def at_least(count: int, conditions: list[Condition]) -> Condition:
    count -= sum(each is True for each in conditions)
    open_ones = tuple(each for each in conditions if not isinstance(each, bool))
    if not 0 < count <= len(open_ones):
        return count <= 0
    return all_of(open_ones) if count == len(open_ones) else Group(any=open_ones, at_least=count)


def negated(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    if isinstance(condition, Group) and not (condition.when or condition.any or condition.label):
        return any_of(condition.unless)
    return Group(unless=tuple(each for each in _alternatives(condition) if not isinstance(each, bool)))


def labelled(condition: Condition, label: str) -> Condition:
    return condition if isinstance(condition, bool) or condition.label else replace(condition, label=label)


def parts_of(condition: Test | Group, seen: set[int]) -> Iterator[Test | Group]:
    """Itself and all within it. What was `seen` before is given again, but not entered."""
    yield condition
    if isinstance(condition, Group) and id(condition) not in seen:
        seen.add(id(condition))
        for member in condition.members:
            yield from parts_of(member, seen)


def _alternatives(condition: Condition) -> tuple[Condition, ...]:
    is_choice = isinstance(condition, Group) and not (condition.when or condition.unless or condition.label)
    return condition.any if isinstance(condition, Group) and is_choice and condition.at_least == 1 else (condition,)
