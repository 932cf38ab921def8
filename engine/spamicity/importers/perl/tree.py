"""A regular expression as a tree. Flags are resolved: a set holds both cases if the pattern ignores case."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

ASCII = frozenset(range(128))
HIGH_BYTES = frozenset(range(128, 256))
DIGITS = frozenset(b"0123456789")
UPPER = frozenset(range(65, 91))
LOWER = frozenset(range(97, 123))
WORD = DIGITS | UPPER | LOWER | {ord("_")}
SPACE = frozenset(b" \t\n\f\r")
NEWLINE = ord("\n")


@dataclass(frozen=True)
class Chars:
    """One character of a set."""

    ascii: frozenset[int] = frozenset()
    wide: tuple[tuple[int, int], ...] = ()  # ranges beyond ASCII
    all_but: bool = False  # whether it holds all beyond ASCII except `wide`, `high` and `properties`
    high: frozenset[int] = frozenset()  # bytes such as \xE9, which are not yet characters
    properties: tuple[str, ...] = ()  # such as \p{Greek}

    @property
    def only_ascii(self) -> bool:
        return not (self.wide or self.all_but or self.high or self.properties)

    def inverted(self) -> "Chars":
        return replace(self, ascii=ASCII - self.ascii, all_but=not self.all_but)

    def without(self, codes: Iterable[int]) -> "Chars":
        return replace(self, ascii=self.ascii.difference(codes))


@dataclass(frozen=True)
class Mark:
    """A position, as RE2 spells it."""

    text: str


@dataclass(frozen=True)
class Row:
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Choice:
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Repeat:
    item: "Node"
    least: int
    most: int | None


@dataclass(frozen=True)
class Atomic:
    item: "Node"


@dataclass(frozen=True)
class Look:
    item: "Node"
    behind: bool
    negative: bool


Node = Chars | Mark | Row | Choice | Repeat | Atomic | Look

START, END, LAST_LINE_END = Mark("^"), Mark("$"), Mark(r"\n?$")
LINE_START, LINE_END = Mark("(?m:^)"), Mark("(?m:$)")
STARTS, ENDS = (START, LINE_START), (END, LAST_LINE_END, LINE_END)
EMPTY, NEVER = Row(()), Chars()
ANY = NEVER.inverted()


def row(items: Iterable[Node]) -> Node:
    flat = tuple(each for item in items for each in items_of(item))
    return NEVER if NEVER in flat else flat[0] if len(flat) == 1 else Row(flat)


def choice(items: Iterable[Node]) -> Node:
    nested = (item.items if isinstance(item, Choice) else (item,) for item in items)
    flat = tuple(each for group in nested for each in group if each != NEVER)
    return Choice(flat) if len(flat) > 1 else flat[0] if flat else NEVER


def repeat(item: Node, least: int, most: int | None) -> Node:
    if most == 0 or (item == NEVER and not least):
        return EMPTY
    return item if item in (EMPTY, NEVER) or least == most == 1 else Repeat(item, least, most)


def items_of(node: Node) -> tuple[Node, ...]:
    return node.items if isinstance(node, Row) else (node,)


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """With each of its children changed."""
    match node:
        case Row(items):
            return row(map(change, items))
        case Choice(items):
            return choice(map(change, items))
        case Repeat(item, least, most):
            return repeat(change(item), least, most)
        case Atomic(item) | Look(item):
            return replace(node, item=change(item))
    return node


def with_leaves(node: Node, change: Callable[[Chars | Mark], Node]) -> Node:
    return change(node) if isinstance(node, Chars | Mark) else rebuilt(node, lambda item: with_leaves(item, change))


def leaves(node: Node) -> Iterator[Chars | Mark]:
    if isinstance(node, Chars | Mark):
        yield node
    else:
        for item in node.items if isinstance(node, Row | Choice) else (node.item,):
            yield from leaves(item)


def merged(ranges: Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    joined: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return tuple(joined)


def both_cases(codes: frozenset[int]) -> frozenset[int]:
    return codes | {code ^ 32 for code in codes & (UPPER | LOWER)}
