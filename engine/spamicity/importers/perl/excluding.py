"""Writes `(?!A)B` without look-ahead, by following A and B a character at a time until A can no longer match."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from spamicity.importers.perl import tree
from spamicity.importers.perl.tree import Chars, Choice, Mark, Node, Repeat, Row
from spamicity.importers.source import LeftOut

NO_LOOK_AHEAD = "its pattern has a look-ahead, which RE2 lacks, and which cannot be written out"
_BEYOND_ASCII = 128  # stands for all such characters
_MAX_STEPS = 300
_MAX_DEPTH = 40
_MAX_SIZE = 3000  # characters and positions, so that the pattern can still be read and is quick to match


class _Step(NamedTuple):
    """A way to start a match. Without `chars`, the match is complete."""

    marks: tuple[Mark, ...]
    chars: Chars | None
    rest: Node


def excluding(refused: Node, node: Node, end: Node | None) -> Node:
    """`end` matches where the text ends. It is None if the pattern goes on after the node."""
    steps = iter(range(_MAX_STEPS))

    def without(refused: Node, node: Node, depth: int) -> Node:
        if refused == tree.NEVER:
            return node
        refusals = list(_steps(refused))
        if depth > _MAX_DEPTH or next(steps, None) is None or any(map(_is_beyond_us, refusals)):
            raise LeftOut(NO_LOOK_AHEAD)
        if any(step.chars is None for step in refusals):
            return tree.NEVER
        ways: list[Node] = []
        for marks, chars, rest in _steps(node):
            if chars is None:
                if end is None:
                    raise LeftOut(NO_LOOK_AHEAD)
                ways.append(tree.row([*marks, end]))
            for part, still in _parts(chars or tree.ANY, refusals):
                ways.append(tree.row([*marks, part, without(still, rest, depth + 1)]))
        return tree.choice(ways)

    written_out = without(refused, node, 0)
    if next(islice(tree.leaves(written_out), _MAX_SIZE, None), None):
        raise LeftOut(NO_LOOK_AHEAD)
    return written_out


def _is_beyond_us(step: _Step) -> bool:
    return bool(step.marks or (step.chars and (step.chars.wide or step.chars.properties)))


def _parts(chars: Chars, refusals: list[_Step]) -> Iterator[tuple[Chars, Node]]:
    """The set in parts, each with what is still refused after one of its characters."""
    groups: defaultdict[tuple[int, ...], set[int]] = defaultdict(set)
    for code in chars.ascii if chars.only_ascii else (*chars.ascii, _BEYOND_ASCII):
        groups[tuple(at for at, step in enumerate(refusals) if step.chars and _holds(step.chars, code))].add(code)
    for going_on, codes in sorted(groups.items()):
        part = replace(chars if _BEYOND_ASCII in codes else Chars(), ascii=tree.ASCII & codes)
        yield part, tree.choice(refusals[at].rest for at in going_on)


def _holds(chars: Chars, code: int) -> bool:
    return chars.all_but if code == _BEYOND_ASCII else code in chars.ascii


def _steps(node: Node) -> list[_Step]:
    steps: list[_Step] = []
    match node:
        case Chars():
            return [_Step((), node, tree.EMPTY)]
        case Mark():
            return [_Step((node,), None, tree.EMPTY)]
        case Row(()):
            return [_Step((), None, tree.EMPTY)]
        case Row((first, *others)):
            for step in _steps(first):
                if step.chars:
                    steps.append(step._replace(rest=tree.row([step.rest, *others])))
                else:
                    steps += [later._replace(marks=step.marks + later.marks) for later in _steps(tree.row(others))]
        case Choice(items):
            steps = [step for item in items for step in _steps(item)]
        case Repeat(item, least, most) if all(step.chars for step in _steps(item)):
            steps = _steps(tree.row([item, tree.repeat(item, max(least - 1, 0), most and most - 1)]))
            steps += [] if least else _steps(tree.EMPTY)
    if not 0 < len(steps) <= _MAX_STEPS:
        raise LeftOut(NO_LOOK_AHEAD)
    return steps
