"""Spells a tree as an RE2 pattern."""

from spamicity.importers.perl import tree
from spamicity.importers.perl.tree import Chars, Choice, Mark, Node, Repeat, Row
from spamicity.importers.source import LeftOut

_MAX_REPEAT = 1000  # RE2's, also for repeats within repeats
_MAX_LENGTH = 20_000
_SHORTHANDS = {"w": tree.WORD, "d": tree.DIGITS, "s": tree.SPACE}
_CONTROLS = {9: r"\t", 10: r"\n", 12: r"\f", 13: r"\r"}
_FOLD_TO_ASCII = (0x17F, 0x212A)  # the long s and the Kelvin sign, which (?i) takes for s and k


def spelled(node: Node, may_fold: bool) -> str:
    """With `may_fold`, (?i) is used if no part of the pattern minds case."""
    every = {leaf for leaf in tree.leaves(node) if isinstance(leaf, Chars)}
    folded = may_fold and all(chars.ascii == tree.both_cases(chars.ascii) for chars in every)
    return "(?i)" * folded + _spelled(node, folded)


def literal(text: str) -> str:
    return "".join(_character(ord(char), r"\.+*?()|[]{}^$") for char in text)


def _spelled(node: Node, folded: bool) -> str:
    match node:
        case Chars():
            return _set(node, folded)
        case Mark(text):
            return text
        case Choice(items):
            return "|".join(_spelled(item, folded) for item in items)
        case Row(items):
            return "".join(_grouped(item, folded, isinstance(item, Choice)) for item in items)
    assert isinstance(node, Repeat)
    item, least, most = _grouped(node.item, folded, not isinstance(node.item, Chars)), node.least, node.most
    text, limit = "", _MAX_REPEAT // _repeats(node.item)
    while max(least, most or 0) > limit:
        text += item + _count(min(least, limit), limit)
        least, most = max(least - limit, 0), most and most - limit
        if len(text) > _MAX_LENGTH:
            raise LeftOut("its pattern repeats too much for RE2")
    return text + item + _count(least, most)


def _repeats(node: Node) -> int:
    """The product of the counts that lie within each other, as they are spelled."""
    if isinstance(node, Repeat):
        inner = _repeats(node.item)
        return inner * min(max(node.least, node.most or 1), _MAX_REPEAT // inner)
    return max(map(_repeats, node.items), default=1) if isinstance(node, Row | Choice) else 1


def _grouped(node: Node, folded: bool, needed: bool) -> str:
    return f"(?:{_spelled(node, folded)})" if needed else _spelled(node, folded)


def _count(least: int, most: int | None) -> str:
    short: dict[tuple[int, int | None], str] = {(0, None): "*", (1, None): "+", (0, 1): "?"}
    return short.get((least, most)) or (f"{{{least}}}" if least == most else f"{{{least},{most or ''}}}")


def _set(chars: Chars, folded: bool) -> str:
    codes = tree.ASCII - chars.ascii if chars.all_but else chars.ascii
    members = []
    for letter, shorthand in _SHORTHANDS.items():
        if shorthand <= codes and _runs(codes - shorthand) <= _runs(codes):
            members.append("\\" + letter)
            codes -= shorthand
    ranges = tree.merged((code, code) for code in codes)
    wide = chars.wide
    if folded:
        ranges = min(ranges, tree.merged((code, code) for code in codes - tree.UPPER), key=len)
        wide = _folded(wide)
    ranges += wide
    if not (members or ranges or chars.properties):
        return "(?s:.)" if chars.all_but else r"[^\s\S]"
    if len(members) == 1 and not (ranges or chars.properties):
        return members[0].upper() if chars.all_but else members[0]
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and not (members or chars.properties):
        if not chars.all_but:
            return literal(chr(ranges[0][0]))
        if ranges[0][0] == tree.NEWLINE:
            return "."
    for first, last in ranges:
        ends = [_character(code, r"\[]^-") for code in dict.fromkeys((first, last))]
        members.append(("-" if last > first + 1 else "").join(ends))
    return f"[{'^' * chars.all_but}{''.join(members)}{''.join(chars.properties)}]"


def _runs(codes: frozenset[int]) -> int:
    return sum(code - 1 not in codes for code in codes)


def _folded(wide: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    codes = {code for pair in wide for code in pair}
    if len(codes) == 2 and all(last - first < 2 for first, last in wide) and chr(min(codes)).lower() == chr(max(codes)):
        return ((max(codes), max(codes)),)
    for code in _FOLD_TO_ASCII:
        halves = (((first, min(last, code - 1)), (max(first, code + 1), last)) for first, last in wide)
        wide = tuple((first, last) for pair in halves for first, last in pair if first <= last)
    return wide


def _character(code: int, special: str) -> str:
    char = chr(code)
    if char in special:
        return "\\" + char
    if char.isprintable() and (char.isascii() or char.isalnum() or code < 256):
        return char
    return _CONTROLS.get(code) or f"\\x{{{code:X}}}"
