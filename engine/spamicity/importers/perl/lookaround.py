"""Rewrites look-around and possessive forms, which RE2 lacks, where a plain pattern matches exactly the same texts."""

from spamicity.importers.perl import sets, tree
from spamicity.importers.perl.excluding import NO_LOOK_AHEAD, excluding
from spamicity.importers.perl.tree import Atomic, Chars, Choice, Look, Mark, Node, Repeat, Row
from spamicity.importers.source import LeftOut


def plain(node: Node, end: Node, first: bool = True, last: bool = True) -> Node:
    """`end` matches where no character follows. At a pattern's edges, it may as well take what it looks at."""
    match node:
        case Row(items):
            items, rest = _settled(items), list[Node]()
            for at, item in reversed(list(enumerate(items))):
                if isinstance(item, Look) and item.negative and not item.behind:
                    rest = [excluding(item.item, tree.row(reversed(rest)), end if last else None)]
                else:
                    rest.append(plain(item, end, first and at == 0, last and at == len(items) - 1))
            return tree.row(reversed(rest))
        case Choice(items):
            return tree.choice(plain(item, end, first, last) for item in items)
        case Atomic(item):
            if not last:
                raise LeftOut("its pattern has a possessive or atomic part, which RE2 lacks")
            return plain(item, end, first, last)
        case Look(item, False, negative):
            if not last:
                raise LeftOut(NO_LOOK_AHEAD)
            return excluding(item, tree.EMPTY, end) if negative else plain(item, end, False, True)
        case Look(item, True, negative):
            if first and not negative:
                return plain(item, end, True, False)
            if first and all(isinstance(each, Chars) for each in tree.items_of(item)):
                return _not_after(item)
            raise LeftOut("its pattern has a look-behind, which RE2 lacks")
    return tree.rebuilt(node, lambda item: plain(item, end, False, False))


def split_exception(node: Node) -> tuple[Node, Node | None]:
    """For a single text, `^(?!A)B` is `^B` unless `^A`."""
    match node:
        case Row((tree.START, Look(refused, False, True), *rest)):
            return tree.row([tree.START, *rest]), tree.row([tree.START, refused])
    return node, None


def _not_after(node: Node) -> Node:
    other: Node = tree.NEVER
    for chars in tree.leaves(node):
        assert isinstance(chars, Chars)
        other = tree.choice([chars.inverted(), tree.START, tree.row([other, chars])])
    return other


def _settled(row: tuple[Node, ...]) -> tuple[Node, ...]:
    """Without what the next character decides, and with a look-behind before a position such as \\b."""
    items = list(row)
    for at in reversed(range(len(items) - 1)):
        following = _first(tree.row(items[at + 1 :])) if isinstance(items[at], Look | Atomic) else None
        match items[at], items[at + 1]:
            case Look(Chars() as wanted, False, False), _ if following and _within(following, wanted):
                del items[at]
            case Atomic(Repeat(Chars() as taken) as inner), _ if following and _within(following, taken.inverted()):
                items[at] = inner
            case Mark(), Look(behind=True):
                items[at : at + 2] = items[at + 1], items[at]
    return tuple(items)


def _within(inner: Chars, outer: Chars) -> bool:
    if inner.properties or outer.properties:
        return False
    return inner.ascii <= outer.ascii and (inner.only_ascii or outer.inverted().only_ascii)


def _first(node: Node) -> Chars | None:
    """The characters that a match can start with. None if that is not plain to see."""
    match node:
        case Chars():
            return node
        case Repeat(item, least) if least:
            return _first(item)
        case Row((Mark(text="\\b"), *rest)):
            return _first(tree.row(rest))
        case Row((Repeat(item, 0), *rest)):
            return _first(Choice((item, tree.row(rest))))
        case Row((item, *_)):
            return _first(item)
        case Choice(items):
            firsts = [found for item in items if (found := _first(item))]
            return sets.union(firsts) if len(firsts) == len(items) else None
    return None
