"""rspamd's configuration as a tree, in which each value knows its line and what became of it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from spamicity.importers.source import LeftOut, Place

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(eq=False)
class Node:
    value: "str | list[Node] | dict[str, Node]"
    place: Place
    name: str = ""  # with the keys above it
    priority: int = 0  # 0 for the files that come with rspamd
    is_carried: bool = False
    reason: str = ""  # if it is not

    @property
    def members(self) -> dict[str, "Node"]:
        return self.value if isinstance(self.value, dict) else {}

    @property
    def items(self) -> list["Node"]:
        return [each for item in self.value for each in item.items] if isinstance(self.value, list) else [self]

    @property
    def text(self) -> str:
        if len(self.items) != 1 or not isinstance(text := self.items[0].value, str):
            raise LeftOut(f"{self.name} needs a single value")
        return text

    @property
    def number(self) -> float:
        if not re.fullmatch(r"[-+]?(?:[0-9]{1,9}\.?[0-9]*|\.[0-9]+)", self.text):
            raise LeftOut(f"{self.name} is not a number")
        return float(self.text)

    def text_of(self, key: str, default: str = "") -> str:
        return self.members[key].text if key in self.members else default

    def is_on(self, key: str, default: bool = False) -> bool:
        if key not in self.members:
            return default
        if (switch := _SWITCHES.get(self.text_of(key).lower())) is None:
            raise LeftOut(f"{key} is neither true nor false")
        return switch

    def some(self, *keys: str) -> list["Node"]:
        return [self.members[key] for key in keys if key in self.members]

    def leaves(self) -> Iterator["Node"]:
        if isinstance(self.value, str):
            yield self
        for inner in self.value if isinstance(self.value, list) else self.members.values():
            yield from inner.leaves()

    def drop(self, reason: object) -> None:
        """Gives the reason for all in it that is not carried over, and has no reason yet."""
        for leaf in self.leaves():
            leaf.reason = leaf.reason or str(reason)


def places_of(nodes: Iterable[Node]) -> list[Place]:
    return [leaf.place for node in nodes for leaf in node.leaves()]


def mark_carried(nodes: Iterable[Node]) -> None:
    for node in nodes:
        for leaf in node.leaves():
            leaf.is_carried = not leaf.reason


def insert(members: dict[str, Node], key: str, new: Node, merges: bool) -> None:
    """As UCL does: the higher priority wins, and a key that is given twice at one priority makes a list."""
    old = members.setdefault(key, new)
    if old is new:
        return
    if isinstance(old.value, dict) and isinstance(new.value, dict) and (merges or old.priority == new.priority):
        for name, inner in new.value.items():
            insert(old.value, name, inner, merges)
    elif old.priority == new.priority or (merges and isinstance(old.value, list) and isinstance(new.value, list)):
        members[key] = Node([*old.items, *new.items], old.place, old.name, new.priority)
    else:
        loser, members[key] = (old, new) if new.priority > old.priority else (new, old)
        loser.drop(f"{members[key].place} replaces it")
