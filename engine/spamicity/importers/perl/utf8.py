"""Turns a pattern over bytes into one over characters: \\xC3\\xA9 becomes é, and so does a lone \\xE9."""

from dataclasses import replace
from itertools import product

from spamicity.importers.perl import sets, tree
from spamicity.importers.perl.tree import Chars, Choice, Node, Repeat, Row
from spamicity.importers.source import LeftOut, latin1_letter

_FOLLOWERS = frozenset(range(0x80, 0xC0))
_LEADS = {2: frozenset(range(0xC2, 0xE0)), 3: frozenset(range(0xE0, 0xF0)), 4: frozenset(range(0xF0, 0xF5))}
_MAX_SPELLINGS = 2000

_Spelling = tuple[frozenset[int], ...]  # the bytes that may stand at each place


def in_characters(node: Node, notes: set[str]) -> Node:
    if isinstance(node, Chars):
        return _alone(node, notes)
    if isinstance(node, Repeat) and node.least > 1 and getattr(node.item, "high", None) == tree.HIGH_BYTES:
        notes.add("The pattern counted bytes beyond ASCII, and now counts characters.")
    if not isinstance(node, Row):
        return tree.rebuilt(node, lambda item: in_characters(item, notes))
    done: list[Node] = []
    at = 0
    while at < len(node.items):
        character, taken = _character(node.items[at : at + 4])
        done.append(character or in_characters(node.items[at], notes))
        at += taken
    return tree.row(done)


def _alone(chars: Chars, notes: set[str]) -> Chars:
    if not chars.high:
        return chars
    if chars.high == tree.HIGH_BYTES:
        return Chars(chars.ascii, all_but=not chars.all_but)
    notes.add("Bytes such as \\xE9 that are not UTF-8 are read as Latin-1, and match that letter in any charset.")
    codes = [ord(latin1_letter(byte)) for byte in chars.high]
    return replace(chars, high=frozenset(), wide=tree.merged([*chars.wide, *zip(codes, codes, strict=True)]))


def _character(items: tuple[Node, ...]) -> tuple[Chars | None, int]:
    """The character that the first items spell in UTF-8, and how many they are."""
    spellings = _spellings(items[0])
    if not spellings or len(items) < 2 or any(not each or each[0] & _FOLLOWERS for each in spellings):
        return None, 1
    if not any(map(_lacking, spellings)) or not _goes_on(items[1]):
        return None, 1
    taken = 1
    while taken < len(items) and any(map(_lacking, spellings)) and _goes_on(items[taken]):
        if not (more := _spellings(items[taken])) or len(more) * len(spellings) > _MAX_SPELLINGS:
            raise LeftOut("its pattern repeats or mixes parts of UTF-8 characters, and ours match whole characters")
        spellings = [first + second for first in spellings for second in more]
        taken += 1
    return sets.union([_decoded(each) for each in spellings]), taken


def _goes_on(node: Node) -> bool:
    """Whether it is meant to continue a character."""
    first = next(tree.leaves(node), None)
    if not isinstance(first, Chars) or first.all_but:
        return False
    return len(first.high & _FOLLOWERS) > len(first.ascii)


def _lacking(spelling: _Spelling) -> bool:
    return any(spelling[0] & leads and len(spelling) < length for length, leads in _LEADS.items())


def _spellings(node: Node) -> list[_Spelling] | None:
    """None unless it is made of a fixed number of bytes beyond ASCII."""
    if isinstance(node, Chars):
        return [(node.high,)] if len(node.high) > len(node.ascii) and not node.all_but else None
    if isinstance(node, Repeat) and node.least == node.most and node.least < 4:
        return _spellings(Row((node.item,) * node.least))
    if not isinstance(node, Row | Choice) or not node.items:
        return None
    parts = [found for item in node.items if (found := _spellings(item))]
    if len(parts) < len(node.items):
        return None
    if isinstance(node, Choice):
        return [each for part in parts for each in part]
    joined: list[_Spelling] = [()]
    for part in parts:
        if len(joined) * len(part) > _MAX_SPELLINGS:
            return None
        joined = [first + second for first in joined for second in part]
    return joined


def _decoded(spelling: _Spelling) -> Chars:
    """The start of a character stands for all that start so."""
    ranges: list[tuple[int, int]] = []
    for length, leads in _LEADS.items():
        if not spelling[0] & leads:
            continue
        if len(spelling) > length:
            raise LeftOut("its pattern repeats or mixes parts of UTF-8 characters, and ours match whole characters")
        *middle, last = [*(each & _FOLLOWERS for each in spelling[1:]), *[_FOLLOWERS] * (length - len(spelling))]
        ends = tree.merged((byte & 63, byte & 63) for byte in last)
        for lead, *followers in product(spelling[0] & leads, *middle):
            code = lead & (0x7F >> length)
            for byte in followers:
                code = code << 6 | byte & 63
            if 2 <= code < 0x110000 >> 6:
                ranges += [(code << 6 | first, code << 6 | end) for first, end in ends]
    return Chars(wide=tree.merged(ranges))
