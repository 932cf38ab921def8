"""Parses UCL, the language of rspamd's files."""

import re
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.importers.rspamd.nodes import Node, insert
from spamicity.importers.source import Place

_QUOTED = r""""((?:[^"\\\n]|\\.)*)"|'((?:[^'\\]|\\.)*)'"""
_KEY = rf"{_QUOTED}|([\w/][\w/.+@-]*)"
_BARE = r"(?:[^\n;,#{}\[\]/]|/(?!\*)|\{[^\n{}]*\}|\[[^\n\[\]]*\])+"
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_MAX_DEPTH = 30


class Macro(NamedTuple):
    """Such as `.include(try=true) "file"`."""

    place: Place
    name: str
    options: dict[str, str]
    argument: str


class Context(NamedTuple):
    priority: int
    merges: bool
    expand: Callable[[str], str]  # puts in variables
    run: Callable[[Macro, Node], None]  # on the section in which it stands
    note: Callable[[Node], None]  # is told of every single value


def parse_into(section: Node, text: str, path: Path, context: Context) -> None:
    parser = _Parser(text, path, context)
    parser.skip()
    parser.members(section, r"\}" if parser.take(r"\{(?![%=#])") else r"\Z", 0)
    parser.skip(";,")
    parser.expect(r"\Z", "the end of the file")


class _Parser:
    def __init__(self, text: str, path: Path, context: Context) -> None:
        self.text, self.path, self.context, self.at = text, path, context, 0
        self._starts = [0, *(found.end() for found in re.finditer("\n", text))]

    @property
    def place(self) -> Place:
        return Place(self.path, bisect_right(self._starts, self.at))

    def take(self, expected: str) -> re.Match[str] | None:
        if found := re.compile(expected, re.DOTALL).match(self.text, self.at):
            self.at = found.end()
        return found

    def expect(self, expected: str, what: str) -> re.Match[str]:
        if found := self.take(expected):
            return found
        if self.take("{[%=#]"):
            raise SpamicityError(f"{self.place}: this is a template; import a copy in which it is filled in")
        raise SpamicityError(f"{self.place}: expected {what}; `rspamadm configtest` checks the file")

    def skip(self, separators: str = "") -> None:
        while self.take(rf"[\s{separators}]+|#[^\n]*") or self.comment():
            pass

    def comment(self) -> bool:
        depth = opened = 1 if self.take(r"/\*") else 0
        while depth:
            depth += 1 if self.expect(r".*?(/\*|\*/)", "the end of this comment")[1] == "/*" else -1
        return bool(opened)

    def members(self, section: Node, closer: str, depth: int) -> None:
        while True:
            self.skip(";,")
            if self.take(closer):
                return
            place = self.place
            if macro := self.take(r"\.(\w+)[ \t]*(?:\(([^)]*)\))?\s*"):
                options = dict(re.findall(r"""(\w+)\s*[=:]\s*["']?([^\s;,"']*)""", macro[2] or ""))
                self.context.run(Macro(place, macro[1], options, self.scalar()), section)
                continue
            key = self.unquoted(self.expect(_KEY, "a name" if self.at < len(self.text) else "a closing }"))
            insert(section.members, key, self.after_key(section, key, place, depth), self.context.merges)

    def after_key(self, section: Node, key: str, place: Place, depth: int) -> Node:
        name = f"{section.name}.{key}".lstrip(".")
        self.skip()
        if self.take("[=:]"):
            self.skip()
        elif depth < _MAX_DEPTH and (inner := self.take(rf"""(?:{_KEY})(?=[^\n;,=#{{]*\{{|\s*\{{)""")):
            node = Node({}, place, name, self.context.priority)  # as in `group "rbl" { ... }`
            node.members[self.unquoted(inner)] = self.after_key(node, self.unquoted(inner), place, depth + 1)
            return node
        return self.value(name, place, depth + 1)

    def value(self, name: str, place: Place, depth: int) -> Node:
        if depth > _MAX_DEPTH:
            raise SpamicityError(f"{place}: nested too deeply")
        node = Node({}, place, name, self.context.priority)
        if self.take(r"\{(?![%=#] )"):
            self.members(node, r"\}", depth)
        elif self.take(r"\["):
            node.value = items = list[Node]()
            self.skip(";,")
            while not self.take(r"\]"):
                items.append(self.value(name, self.place, depth + 1))
                self.skip(";,")
        else:
            node.value = self.scalar()
            self.context.note(node)
        return node

    def scalar(self) -> str:
        if opening := self.take(r"<<([A-Z]+)\n"):
            return self.expect(rf"(.*?)\n?(?<=\n){opening[1]}(?=[\n;,]|\Z)", f"a line with {opening[1]}")[1]
        if quoted := self.take(_QUOTED):
            return self.unquoted(quoted) if quoted[1] is None else self.context.expand(self.unquoted(quoted))
        return self.context.expand(self.expect(rf"""(?!["']|\{{[%=]){_BARE}""", "a value")[0].strip())

    def unquoted(self, found: re.Match[str]) -> str:
        if found[1] is not None:
            return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _escaped, found[1])
        return found[3] if found[2] is None else found[2].replace("\\'", "'").replace("\\\n", "")


def _escaped(escape: re.Match[str]) -> str:
    """UCL drops the backslash before any other character."""
    return chr(int(escape[1][1:], 16)) if len(escape[1]) > 1 else _ESCAPES.get(escape[1], escape[1])
