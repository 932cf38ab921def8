"""From a Perl pattern to an RE2 pattern that finds the same in the text as our rules see it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from spamicity.importers.perl import lookaround, parsing, tree, utf8
from spamicity.importers.perl.parsing import Written
from spamicity.importers.perl.spelling import spelled
from spamicity.importers.perl.tree import Chars, Choice, Mark, Node, Repeat, Row
from spamicity.importers.source import LeftOut
from spamicity.mail.pattern_search import check_pattern


class View(NamedTuple):
    """How the text that the other filter matched differs from ours."""

    one_line: bool = False  # it held no line break inside
    ended: bool = False  # it ended with a line break, and ours does not
    of_many: bool = False  # ours holds many lines, at each of which ^ and $ hold


WHOLE = View()
VALUE = View(one_line=True)
_AMONG_LINES: dict[Node, Node] = {
    tree.START: Mark(r"\A"),
    tree.END: Mark(r"\z"),
    tree.LAST_LINE_END: Mark(r"\z"),
    tree.LINE_START: tree.START,
    tree.LINE_END: tree.END,
}


class Piece(NamedTuple):
    """A stretch of a value that the other filter cut out before matching, such as a link's host."""

    before: str
    never: str  # the characters that it cannot hold
    after: str


@dataclass(frozen=True)
class Pattern:
    node: Node
    may_fold: bool


def read(written: Written, notes: set[str], of_bytes: bool = True) -> Pattern:
    """Adds to `notes` whatever changes its meaning."""
    node = utf8.in_characters(parsing.parse(written, of_bytes), notes)
    if of_bytes and re.search(r"\[[^\]]*[^\0-\x7f]|[^\0-\x7f][?+*{]", written.pattern):
        notes.add("Letters beyond ASCII in [] or before a repeat were matched byte by byte, and now match whole.")
    return Pattern(node, "i" in written.flags or bool(re.search(r"\(\?\^?[a-z]*i", written.pattern)))


def for_re2(pattern: Pattern, view: View) -> str:
    return spelled(_seen(pattern.node, view), pattern.may_fold)


def for_piece(pattern: Pattern, piece: Piece) -> str:
    def inside(leaf: Chars | Mark) -> Node:
        if isinstance(leaf, Chars):
            return leaf.without(piece.never.encode())
        return Mark(piece.after) if leaf == tree.END else leaf

    node = tree.with_leaves(_seen(pattern.node, VALUE), inside)
    at_start = tree.with_leaves(node, lambda leaf: tree.EMPTY if leaf == tree.START else leaf)
    later = tree.with_leaves(node, lambda leaf: tree.NEVER if leaf == tree.START else leaf)
    ways = [tree.row([tree.repeat(inside(tree.ANY), 0, None), later]), *([at_start] if at_start != node else [])]
    if tree.choice(ways) == tree.NEVER:
        raise LeftOut("its pattern can never match there")
    return spelled(tree.row([Mark(piece.before), tree.choice(ways)]), pattern.may_fold)


def checked(pattern: str) -> str:
    """Raises LeftOut unless RE2 takes it."""
    try:
        return check_pattern(pattern)
    except ValueError as error:
        raise LeftOut(f"for RE2 it is {error}") from error


def as_globs(pattern: Pattern, notes: set[str]) -> list[str]:
    """For the envelope, which is matched by entries with `*` alone."""
    globs = []
    for way in _ways(_seen(pattern.node, VALUE)):
        glob = way.removeprefix("\0") if way[:1] == "\0" else f"*{way}"
        glob = glob.removesuffix("\0") if glob[-1:] == "\0" else f"{glob}*"
        if "\1" in glob:
            notes.add("A dot in an address's pattern is taken as a dot, and not as any character.")
        if "\0" not in glob:
            globs.append(re.sub(r"\*+", "*", glob.replace("\1", ".")))
    return globs


def _ways(node: Node) -> list[str]:
    """Each as text, with \\0 for either end and \\1 for any character."""
    ways = []
    match node:
        case Chars(all_but=True) if len(node.ascii) >= 127:
            ways = ["\1"]
        case Chars(only_ascii=True) if node.ascii.isdisjoint(b"*\0\1"):
            ways = sorted({chr(code).lower() for code in node.ascii})
        case tree.START | tree.END:
            ways = ["\0"]
        case Repeat(item, 0 | 1, None) if _ways(item) == ["\1"]:
            ways = ["*"]
        case Repeat(item, 0, 1):
            ways = ["", *_ways(item)]
        case Choice(items):
            ways = [way for item in items for way in _ways(item)]
        case Row(items):
            ways = [""]
            for item in items:
                ways = [way + more for more in _ways(item) for way in ways][:101]
    if not 0 < len(ways) <= 100:
        raise LeftOut("the envelope is matched only by addresses with *, and this pattern needs more")
    return ways


def _seen(node: Node, view: View) -> Node:
    def in_line(leaf: Chars | Mark) -> Node:
        if isinstance(leaf, Mark):
            return tree.START if leaf in tree.STARTS else tree.END if leaf in tree.ENDS else leaf
        if view.of_many or (leaf.only_ascii and leaf.ascii <= set(b"\r\n")):
            return leaf.without(b"\n" if leaf.all_but else b"\n\r\f")
        return leaf

    node = lookaround.plain(node, tree.NEVER if view.ended else tree.END)
    if not view.one_line and _ends_early(node):
        raise LeftOut("its pattern goes on after $, which in Perl holds before a last line break too")
    if view.ended:
        node = _or_at_end(node)
    if view.one_line:
        node = tree.with_leaves(node, in_line)
    elif view.of_many:
        node = tree.with_leaves(node, lambda leaf: _AMONG_LINES.get(leaf, leaf))
    if node == tree.NEVER:
        raise LeftOut("its pattern needs a line break, and the text is matched a line or a field at a time")
    return node


def _ends_early(node: Node) -> bool:
    match node:
        case Row((*before, last)):
            return tree.LAST_LINE_END in tree.leaves(Row(tuple(before))) or _ends_early(last)
        case Choice(items):
            return any(map(_ends_early, items))
    return isinstance(node, Repeat) and tree.LAST_LINE_END in tree.leaves(node)


def _or_at_end(node: Node) -> Node:
    """A last character that could be the closing line break may be the end instead."""
    match node:
        case Chars(codes) if tree.NEWLINE in codes:
            return tree.choice([node, tree.END])
        case Repeat(Chars(codes) as item, least) if least and tree.NEWLINE in codes:
            return tree.choice([node, tree.row([tree.repeat(item, least - 1, least - 1), tree.END])])
        case Choice(items):
            return tree.choice(map(_or_at_end, items))
        case Row((*before, last)) if last in tree.ENDS:
            return tree.row([_or_at_end(tree.row(before)), last])
        case Row((*before, last)):
            return tree.row([*before, _or_at_end(last)])
    return node
