"""The ReplaceTags plugin, which puts patterns in place of <TAG>."""

import re
from dataclasses import dataclass, field

from spamicity.importers.source import LeftOut, Place
from spamicity.importers.spamassassin.lines import Line

_KINDS = ("tag", "pre", "post", "inter")
_PASSES = 6  # as many as SpamAssassin makes
_MAX_LENGTH = 200_000


@dataclass
class Tags:
    texts: dict[tuple[str, str], Line] = field(default_factory=dict)  # by kind and name
    rules: dict[str, Place] = field(default_factory=dict)
    brackets: dict[str, Line] = field(default_factory=dict)

    def take(self, line: Line) -> bool:
        kind = line.key.removeprefix("replace_") if line.key.startswith("replace_") else ""
        if kind in _KINDS and len(words := line.value.split(None, 1)) == 2:
            self.texts[kind, words[0]] = line._replace(value=words[1])
        elif kind == "rules":
            self.rules |= dict.fromkeys(line.value.split(), line.place)
        elif kind in ("start", "end"):
            self.brackets[kind] = line
        else:
            return False
        return True

    def expanded(self, rule: str, pattern: str, sources: list[Place]) -> str:
        """Adds the lines that it used to `sources`."""
        if rule not in self.rules:
            return pattern
        sources += [self.rules[rule], *(line.place for line in self.brackets.values())]
        start, end = (self._bracket(kind, usual) for kind, usual in (("start", "<"), ("end", ">")))

        def text(kind: str, name: str, default: str = "") -> str:
            if line := self.texts.get((kind, name)):
                sources.append(line.place)
            return line.value if line else default

        for _ in range(_PASSES):
            around = dict.fromkeys(_KINDS[1:], "")
            for kind in around:
                if found := re.search(f"{start}{kind} (.+?){end}", pattern):
                    around[kind], pattern = text(kind, found[1]), pattern.replace(found[0], "", 1)
            pieces = re.split(f"({start}(?:(?!{start}|{end}).)+{end})", pattern)
            for at, piece in enumerate(pieces):
                if at % 2:
                    name = re.sub(f"^{start}|{end}$", "", piece)
                    pieces[at] = around["pre"] + text("tag", name, piece) + around["post"]
                elif not piece and 0 < at < len(pieces) - 1:
                    pieces[at] = around["inter"]
            if sum(map(len, pieces)) > _MAX_LENGTH:
                raise LeftOut("its pattern is too long once its tags are replaced")
            pattern = "".join(pieces)
        for name in re.findall(rf"(?<!\(\?)(?<!\(\?P){start}((?:inter |p(?:re|ost) )?[A-Z]\w*){end}", pattern):
            raise LeftOut(f"its tag {name} is not defined in these files; give SpamAssassin's 25_replace.cf too")
        return pattern

    def _bracket(self, kind: str, usual: str) -> str:
        return re.escape(self.brackets[kind].value if kind in self.brackets else usual)
