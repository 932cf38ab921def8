"""Writes settings as YAML with comments. PyYAML's own writer has none."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from spamicity.importers.conditions import Group, Test, parts_of
from spamicity.printable import printable

_WIDTH = 118
_LONG_PATTERN = 100  # characters; a longer one is written once


class Rule(NamedTuple):
    points: float | None
    action: str | None
    condition: Group


Plain = str | float | bool | list[str]
Value = Plain | Rule | Mapping[str, Plain]


@dataclass
class Section:
    """A setting, with what lies below it. It has a value, items or sections."""

    comments: list[str] = field(default_factory=list)
    value: Value | None = None
    items: dict[str, str] = field(default_factory=dict)  # each as it is written, with its comment
    sections: dict[str, "Section"] = field(default_factory=dict)

    def at(self, path: Iterable[str]) -> "Section":
        section = self
        for key in path:
            section = section.sections.setdefault(key, Section())
        return section


def text_of(root: Section) -> str:
    writer = _Writer(list(_rules_in(root)))
    return "".join(f"{line}\n" for line in [*_comments(root.comments, ""), *writer.sections(root, "")])


def inline(value: Plain | Mapping[str, Plain]) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return f"{round(value, 3):g}"
    if re.fullmatch(r"[A-Za-z][\w.@-]*|\d[\d.]*(?:/\d+| points)", value, re.ASCII) and value.lower() != "null":
        return value
    if value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _comments(comments: list[str], indent: str) -> Iterator[str]:
    for comment in comments:
        for line in textwrap.wrap(printable(comment), _WIDTH - len(indent), break_long_words=False) or [""]:
            yield f"{indent}# {line}".rstrip()


def _rules_in(section: Section) -> Iterator[Rule]:
    if isinstance(section.value, Rule):
        yield section.value
    for inner in section.sections.values():
        yield from _rules_in(inner)


class _Writer:
    """Remembers what it has written under an anchor."""

    def __init__(self, rules: list[Rule]) -> None:
        seen: set[int] = set()
        parts = [part for rule in rules for part in parts_of(rule.condition, seen)]
        self._uses: Counter[int | str] = Counter(map(id, parts))
        patterns = (test.keys.get("matches") for test in dict.fromkeys(parts) if isinstance(test, Test))
        self._uses.update(each for each in patterns if isinstance(each, str) and len(each) > _LONG_PATTERN)
        self._anchors: dict[int | str, str] = {}
        self._names: Counter[str] = Counter()

    def sections(self, parent: Section, indent: str) -> Iterator[str]:
        for key, section in parent.sections.items():
            yield from _comments(section.comments, indent)
            lead, value = f"{indent}{inline(key)}:", section.value
            yield lead if value is None or isinstance(value, Rule) else f"{lead} {inline(value)}"
            if isinstance(value, Rule):
                for name, given in (("points", value.points), ("action", value.action)):
                    if given is not None:
                        yield f"{indent}  {name}: {inline(given)}"
                yield from self._group(value.condition, f"{indent}  ")
            for item, comment in section.items.items():
                yield f"{indent}  - {item}" + (f"  # {printable(comment)}" if comment else "")
            yield from self.sections(section, f"{indent}  ")

    def _group(self, group: Group, indent: str) -> Iterator[str]:
        for key, members in (("when", group.when), ("any", group.any), ("unless", group.unless)):
            if key == "any" and group.at_least > 1:
                yield f"{indent}at_least: {group.at_least}"
            if members:
                yield f"{indent}{key}:"
            for member in members:
                yield from self._member(member, f"{indent}  ")

    def _member(self, member: Test | Group, indent: str) -> Iterator[str]:
        if id(member) in self._anchors:
            yield f"{indent}- *{self._anchors[id(member)]}"
            return
        lead = f"{indent}- {self._anchor(id(member), member.label)}"
        comment = f"  # {printable(member.label)}" if member.label else ""
        if isinstance(member, Test) and all(isinstance(each, str) or len(each) < 2 for each in member.keys.values()):
            keys = ", ".join(f"{key}: {self._value(value)}" for key, value in member.keys.items())
            yield f"{lead}{{{keys}}}{comment}"
            return
        lines = list(self._group(member, f"{indent}  ") if isinstance(member, Group) else _listed(member, indent))
        if id(member) in self._anchors:
            yield from [lead.rstrip() + comment, *lines]
        else:
            yield from [lead + lines[0].strip() + comment, *lines[1:]]

    def _value(self, value: str | list[str]) -> str:
        if isinstance(value, list):
            return inline(value[0])
        return f"*{self._anchors[value]}" if value in self._anchors else self._anchor(value, "pattern") + inline(value)

    def _anchor(self, key: int | str, label: str) -> str:
        if self._uses[key] < 2:
            return ""
        name = re.sub("[^a-z0-9]+", "_", label.lower()).strip("_") or "condition"
        self._names[name] += 1
        self._anchors[key] = name if self._names[name] == 1 else f"{name}-{self._names[name]}"
        return f"&{self._anchors[key]} "


def _listed(test: Test, indent: str) -> Iterator[str]:
    for key, value in test.keys.items():
        yield f"{indent}  {key}:" + (f" {inline(value)}" if isinstance(value, str) else "")
        if isinstance(value, list):
            yield from (f"{indent}    - {inline(each)}" for each in value)
