"""Reads a Perl pattern into a tree."""

import re
from typing import NamedTuple

from spamicity.importers.perl import sets, tree
from spamicity.importers.perl.tree import Atomic, Chars, Look, Mark, Node
from spamicity.importers.source import LeftOut

_CLOSERS = {"{": "}", "(": ")", "<": ">", "[": "]"}
_CONTROLS = {"a": 7, "e": 27, "f": 12, "n": 10, "r": 13, "t": 9}
_MARKS = {"A": tree.START, "z": tree.END, "Z": tree.LAST_LINE_END, "b": Mark(r"\b"), "B": Mark(r"\B")}
_FLAGS = frozenset("imsxnadlup")  # those after x change nothing about whether it matches ASCII
_MAX_DEPTH = 50
_MAX_LENGTH = 200_000


class Written(NamedTuple):
    pattern: str
    flags: str = ""


def undelimited(text: str) -> Written:
    """From `/pattern/flags` or `m{pattern}flags`."""
    opening = re.match(r"/|(?:m|qr)([^\w\s\\])", text)
    if not opening:
        raise LeftOut("expected a pattern such as /text/i")
    closer = _CLOSERS.get(opening[1], opening[1] or "/")
    pattern, closed, flags = text[opening.end() :].rpartition(closer)
    if not closed or not re.fullmatch("[a-zA-Z]*", flags):
        raise LeftOut(f"its pattern does not end with {closer} and flags; a # in it must be written \\#")
    return Written(pattern, flags)


def parse(written: Written, of_bytes: bool) -> Node:
    """`of_bytes` says that an escape such as \\xE9 is a byte."""
    if unknown := set(written.flags) - _FLAGS:
        raise LeftOut(f"its pattern has the unknown flag {min(unknown)}")
    if len(written.pattern) > _MAX_LENGTH:
        raise LeftOut("its pattern is too long")
    parser = _Parser(written.pattern, of_bytes)
    node = parser.alternatives(set(written.flags), 0)
    if parser.at < len(written.pattern):
        raise LeftOut("its pattern has a ) that closes nothing")
    return node


class _Parser:
    def __init__(self, text: str, of_bytes: bool) -> None:
        self.text, self.of_bytes, self.at = text, of_bytes, 0

    def take(self, expected: str) -> re.Match[str] | None:
        if found := re.compile(expected, re.DOTALL).match(self.text, self.at):
            self.at = found.end()
        return found

    def alternatives(self, flags: set[str], depth: int) -> Node:
        if depth > _MAX_DEPTH:
            raise LeftOut("its pattern is nested too deeply")
        rows: list[list[Node]] = [[]]
        while True:
            self.pass_comments(flags)
            if self.at == len(self.text) or self.text[self.at] == ")":
                return tree.choice(map(tree.row, rows))
            if self.take(r"\|"):
                rows.append([])
            elif change := self.take(r"\(\?(\^?)([a-z]*)(?:-([a-z]*))?\)"):
                flags = _changed(flags, change)
            else:
                rows[-1].append(self.repeated(self.atom(flags, depth), flags))

    def pass_comments(self, flags: set[str]) -> None:
        self.take(r"(?:\(\?#[^)]*\)|[ \t\n\r\f]|#[^\n]*)+" if "x" in flags else r"(?:\(\?#[^)]*\))+")

    def repeated(self, item: Node, flags: set[str]) -> Node:
        self.pass_comments(flags)
        found = self.take(r"(?:([*+?])|\{(?=,?[0-9])([0-9]{0,5})(,?)([0-9]{0,5})\})([?+]?)")
        if not found:
            return item
        if found[1]:
            least, most = int(found[1] == "+"), 1 if found[1] == "?" else None
        else:
            least = int(found[2] or 0)
            most = least if not found[3] else int(found[4]) if found[4] else None
        node = tree.NEVER if most is not None and most < least else tree.repeat(item, least, most)
        return Atomic(node) if found[5] == "+" else node

    def atom(self, flags: set[str], depth: int) -> Node:
        char = self.text[self.at]
        self.at += 1
        if char == "(":
            return self.group(flags, depth + 1)
        if char == "[":
            return self.bracket(flags)
        if char == ".":
            return tree.ANY if "s" in flags else sets.SHORTHANDS["N"]
        if char == "^":
            return tree.LINE_START if "m" in flags else tree.START
        if char == "$":
            return tree.LINE_END if "m" in flags else tree.LAST_LINE_END
        if char in "*+?":
            raise LeftOut(f"its pattern has a {char} with nothing to repeat")
        if char == "\\":
            if mark := self.take("[AzZbB]"):
                return _MARKS[mark[0]]
            if self.take("R"):
                return tree.choice([tree.row([Chars(frozenset([13])), Chars(frozenset([10]))]), sets.SHORTHANDS["v"]])
            if self.take("K"):
                return tree.EMPTY
            if self.take("[1-9](?![0-7]{2})|[gk]"):
                raise LeftOut("its pattern has a back-reference, which RE2 lacks")
        chars = self.escape() if char == "\\" else sets.span(ord(char), ord(char), False)
        return sets.in_any_case(chars) if "i" in flags else chars

    def group(self, flags: set[str], depth: int) -> Node:
        look, atomic = self.take(r"\?(<?)([=!])"), self.take(r"\?>")
        if change := self.take(r"\?(\^?)([a-z]*)(?:-([a-z]*))?:"):
            flags = _changed(flags, change)
        elif not self.take(r"\?(?:P?<\w+>|'\w+'|\|)") and (other := self.take(r"[?*].?")):
            raise LeftOut(f"its pattern has ({other[0]}, which RE2 lacks")
        inner = self.alternatives(flags, depth)
        if not self.take(r"\)"):
            raise LeftOut("its pattern has a ( that is not closed")
        if look:
            return Look(inner, behind=bool(look[1]), negative=look[2] == "!")
        return Atomic(inner) if atomic else inner

    def bracket(self, flags: set[str]) -> Chars:
        negated = self.take(r"\^")
        members: list[Chars] = []
        while not (members and self.take(r"\]")):
            member = self.member()
            if (first := _code(member)) is not None and self.take(r"-(?!\]|\[:|\\[dwshvpDWSHVP])"):
                end = self.member()
                member = sets.span(first, _code(end) or 0, bool(end.high) and not member.wide)
            members.append(member)
        chars = sets.in_any_case(sets.union(members)) if "i" in flags else sets.union(members)
        return chars.inverted() if negated else chars

    def member(self) -> Chars:
        if named := self.take(r"\[:(\^?)([a-z]+):\]"):
            if named[2] not in sets.POSIX:
                raise LeftOut(f"its pattern has the unknown class {named[0]}")
            return Chars(sets.POSIX[named[2]]).inverted() if named[1] else Chars(sets.POSIX[named[2]])
        if self.take(r"\\b"):
            return Chars(frozenset([8]))
        if not (char := self.take(".")):
            raise LeftOut("its pattern has a [ that is not closed")
        return self.escape() if char[0] == "\\" else sets.span(ord(char[0]), ord(char[0]), False)

    def escape(self) -> Chars:
        if number := self.take(r"x\{ *([0-9a-fA-F]{1,6}) *\}|x(?!\{)([0-9a-fA-F]{0,2})|N\{U\+([0-9a-fA-F]{1,6})\}"):
            code = int(number[1] or number[2] or number[3] or "0", 16)
        elif number := self.take("[0-7]{1,3}"):
            code = int(number[0], 8)
        elif control := self.take("c([ -~])"):
            code = ord(control[1].upper()) ^ 64
        elif named := self.take(r"[pP](?:\{\w+\}|[A-Z])"):
            return Chars(properties=("\\" + named[0],))
        elif letter := self.take(r"[dwshvDWSHV]|N(?!\{[A-Za-z])"):
            return sets.SHORTHANDS[letter[0]]
        elif letter := self.take("[aefnrt]"):
            code = _CONTROLS[letter[0]]
        elif other := self.take("[^A-Za-z0-9]"):
            return sets.span(ord(other[0]), ord(other[0]), False)
        else:
            raise LeftOut(f"its pattern has \\{self.text[self.at : self.at + 1]}, which is not translated")
        if code > 0x10FFFF:
            raise LeftOut("its pattern names a character beyond Unicode")
        return sets.span(code, code, self.of_bytes)


def _changed(flags: set[str], change: re.Match[str]) -> set[str]:
    if unknown := set(change[2] + (change[3] or "")) - _FLAGS:
        raise LeftOut(f"its pattern has the unknown flag {min(unknown)}")
    return (set(change[2]) if change[1] else flags | set(change[2])) - set(change[3] or "")


def _code(chars: Chars) -> int | None:
    """Of a set's only member."""
    codes = [*chars.ascii, *chars.high, *(first for first, _ in chars.wide)]
    return codes[0] if len(codes) == 1 and not chars.all_but else None
