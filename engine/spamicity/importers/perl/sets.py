"""The sets of characters that Perl names, and how a class in brackets joins them."""

import string
from dataclasses import replace

from spamicity.importers.perl import tree
from spamicity.importers.perl.tree import Chars
from spamicity.importers.source import LeftOut

_SHORT = {"d": tree.DIGITS, "w": tree.WORD, "s": tree.SPACE, "h": frozenset(b" \t"), "v": frozenset(b"\n\v\f\r")}
SHORTHANDS = {letter: Chars(codes) for letter, codes in _SHORT.items()}
SHORTHANDS |= {letter.upper(): chars.inverted() for letter, chars in SHORTHANDS.items()}
SHORTHANDS["N"] = tree.ANY.without([tree.NEWLINE])

POSIX = {
    "alpha": tree.UPPER | tree.LOWER,
    "alnum": tree.UPPER | tree.LOWER | tree.DIGITS,
    "ascii": tree.ASCII,
    "blank": _SHORT["h"],
    "cntrl": frozenset([*range(32), 127]),
    "digit": tree.DIGITS,
    "graph": frozenset(range(33, 127)),
    "lower": tree.LOWER,
    "print": frozenset(range(32, 127)),
    "punct": frozenset(string.punctuation.encode()),
    "space": tree.SPACE,
    "upper": tree.UPPER,
    "word": tree.WORD,
    "xdigit": frozenset(string.hexdigits.encode()),
}


def span(first: int, last: int, of_bytes: bool) -> Chars:
    if first > last:
        raise LeftOut("its pattern has a range that runs backwards")
    low = frozenset(range(first, min(last, 127) + 1))
    if last < 128:
        return Chars(low)
    if of_bytes and last < 256:
        return Chars(low, high=frozenset(range(max(first, 128), last + 1)))
    return Chars(low, ((max(first, 128), last),))


def union(sets: list[Chars]) -> Chars:
    low = frozenset(code for each in sets for code in each.ascii)
    if any(each.all_but for each in sets):
        return Chars(low, all_but=True)
    return Chars(
        low,
        tree.merged(pair for each in sets for pair in each.wide),
        high=frozenset(byte for each in sets for byte in each.high),
        properties=tuple(name for each in sets for name in each.properties),
    )


def in_any_case(chars: Chars) -> Chars:
    few = (chr(code) for first, last in chars.wide if last - first < 100 for code in range(first, last + 1))
    others = [ord(other) for letter in few if len(other := letter.swapcase()) == 1 and not other.isascii()]
    wide = tree.merged([*chars.wide, *zip(others, others, strict=True)])
    return replace(chars, ascii=tree.both_cases(chars.ascii), wide=wide)
