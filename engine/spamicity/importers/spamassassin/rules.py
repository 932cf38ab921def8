"""Gathers the lines that define rules, and carries over each rule of which every part can be."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from fractions import Fraction

from spamicity.importers.conditions import Test, all_of, labelled
from spamicity.importers.draft import SITE, Draft
from spamicity.importers.source import LeftOut, Place
from spamicity.importers.spamassassin import expressions, metas, patterns
from spamicity.importers.spamassassin.lines import RULE_KINDS, Line
from spamicity.importers.spamassassin.tags import Tags
from spamicity.settings.rules import MAX_CHAIN

_SCORE = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]+)?")
_MAX_NESTING = 15
_MAX_TERMS = 1000


@dataclass
class _Translated:
    value: metas.Sum = field(default_factory=list)
    sources: list[Place] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)
    chain: int = 0


class Rules:
    """The site's, or those of one user, whose metas may name the site's."""

    def __init__(self, draft: Draft, owner: str = SITE, site: "Rules | None" = None) -> None:
        self.scores: dict[str, float] = {}
        self.score_places: defaultdict[str, list[Place]] = defaultdict(list)
        self._draft, self._owner, self._site = draft, owner, site
        self._definitions: dict[str, Line] = {}
        self._descriptions: dict[str, Line] = {}
        self._flag_lines: dict[str, Line] = {}
        self._tags: Tags = Tags(dict(site._tags.texts)) if site else Tags()
        self._done: dict[str, _Translated | LeftOut] = {}

    def take(self, line: Line) -> bool:
        """Whether the line is about rules."""
        if self._tags.take(line):
            self._draft.pass_over([line.place], "no rule that is carried over uses it")
            return True
        if line.key not in (*RULE_KINDS, "score", "describe", "tflags"):
            return False
        if not (found := re.fullmatch(r"([A-Za-z_][A-Za-z0-9_]*)\s+(.+)", line.value)):
            raise LeftOut("expected a rule's name, and something after it")
        name, line = found[1], line._replace(value=found[2])
        if line.key == "score":
            self.scores[name] = self._score(name, line.value.split())
            self.score_places[name].append(line.place)
            return True
        latest = {"describe": self._descriptions, "tflags": self._flag_lines}.get(line.key, self._definitions)
        if name in latest:
            self._draft.pass_over([latest[name].place], f"{line.place} replaces it")
        latest[name] = line
        return True

    def carry(self) -> None:
        for name in self._definitions:
            if not name.startswith("__") and self._points(name):
                self._draft.rule_count += 1
                self._translated(name, ())
        for name in dict.fromkeys([*self._definitions, *self.score_places, *self._descriptions, *self._flag_lines]):
            about = self._about(name)
            if name not in self._definitions:
                is_shared = self._site and name in self._site._definitions
                cause = "a user cannot change a rule of the site" if is_shared else _undefined(name)
                self._draft.pass_over(about, cause)
            elif not self._points(name):
                self._draft.pass_over([self._definitions[name].place, *about], "its score is 0, which turns it off")
            else:
                done = self._done.get(name)
                cause = str(done) if isinstance(done, LeftOut) else "no rule that is carried over uses it"
                self._draft.pass_over([self._definitions[name].place], cause)
                self._draft.pass_over(about, "the rule is left out")

    def _score(self, name: str, words: list[str]) -> float:
        """The last of four is for a site with Bayes and network tests."""
        numbers = [word[1:-1] if word[0] + word[-1] == "()" else word for word in words]
        if len(words) not in (1, 4) or not all(map(_SCORE.fullmatch, numbers)):
            raise LeftOut("expected one score or four, such as 2.5")
        if numbers != words:
            if name not in self.scores:
                raise LeftOut("it adds to a score that these files do not give")
            return self.scores[name] + float(numbers[-1])
        self._draft.pass_over(self.score_places.pop(name, []), "a later score replaces it")
        return float(numbers[-1])

    def _flags(self, name: str) -> set[str]:
        return set(self._flag_lines[name].value.split()) if name in self._flag_lines else set()

    def _points(self, name: str) -> float:
        default = (0.01 if name.startswith("T_") else 1.0) * (-1 if "nice" in self._flags(name) else 1)
        return round(self.scores.get(name, default), 3)

    def _about(self, name: str) -> list[Place]:
        others = (self._descriptions, self._flag_lines)
        return self.score_places[name] + [lines[name].place for lines in others if name in lines]

    def _translated(self, name: str, outer: tuple[str, ...]) -> _Translated | LeftOut:
        if name not in self._definitions:
            return self._site._translated(name, ()) if self._site else LeftOut(_undefined(name))
        if name in outer or len(outer) > _MAX_NESTING:
            return LeftOut("it is part of a circle of metas, or of too long a chain")
        if name not in self._done:
            try:
                self._done[name] = self._translate(name, (*outer, name))
            except LeftOut as error:
                self._done[name] = error
            except RecursionError:
                self._done[name] = LeftOut("it is nested too deeply")
        return self._done[name]

    def _translate(self, name: str, outer: tuple[str, ...]) -> _Translated:
        line, flags = self._definitions[name], self._flags(name)
        if not self._points(name):
            return _Translated(metas.once(False), notes={f"{name} has the score 0, and so counts as not hitting."})
        done = _Translated(sources=[line.place, *self._about(name)])
        if line.key == "meta":
            done.value = metas.value_of(expressions.parse(line.value), lambda part: self._part(part, outer, done))
        else:
            condition = patterns.condition_of(
                line.key, line.value, flags, lambda text: self._tags.expanded(name, text, done.sources), done.notes
            )
            counts = name if "multiple" in flags and "maxhits=1" not in flags else ""
            done.value = [metas.Term(Fraction(1), condition, counts)]
        is_simple = len(done.value) == 1
        if not name.startswith("__"):
            ours = self._add(name, done)
            if is_simple and done.chain < MAX_CHAIN - 1:
                return _Translated([done.value[0]._replace(condition=Test({"signal": ours}))], chain=done.chain + 1)
        if is_simple:
            done.value = [done.value[0]._replace(condition=labelled(done.value[0].condition, name))]
        return done

    def _part(self, name: str, outer: tuple[str, ...], whole: _Translated) -> metas.Sum:
        if glob := re.fullmatch(r"rules_matching\s*\(\s*([\w*?]+)\s*\)", name):
            whole.notes.add(f"{name} covers only the rules in the imported files.")
            names = [each for each in self._definitions if fnmatchcase(each, glob[1]) and each != outer[-1]]
            return [term for each in names for term in self._part(each, outer, whole)]
        part = self._translated(name, outer)
        if isinstance(part, LeftOut):
            raise LeftOut(str(part) if str(part) == _undefined(name) else f"it needs {name}, which is left out")
        whole.sources = list(dict.fromkeys(whole.sources + part.sources))
        whole.notes |= part.notes
        whole.chain = max(whole.chain, part.chain)
        if len(part.value) > _MAX_TERMS:
            raise LeftOut(f"{name} is too long a sum")
        return part.value

    def _add(self, name: str, done: _Translated) -> str:
        condition = metas.truth_of(done.value)
        if self._owner != SITE and not isinstance(condition, bool):
            condition = all_of([Test({"recipient": self._owner}), condition])
        comments = [f"{name}: {self._descriptions[name].value}" if name in self._descriptions else name]
        if self._definitions[name].key != "meta" and done.value[0].counts:
            comments.append("SpamAssassin added its score for each hit. Here it counts once.")
        ours = self._draft.add_rule(name, self._points(name), condition, done.sources, *comments, *sorted(done.notes))
        self._draft.rule_origins[ours] = name
        return f"rule-{ours}"


def _undefined(name: str) -> str:
    return f"{name} is not defined in these files"
