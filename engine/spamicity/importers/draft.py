"""The settings that an import has made so far, and its account of every line that it read.

A line counts as carried over only if a setting names it as its source. Any other is reported, so none can be lost.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.importers import yaml_text
from spamicity.importers.conditions import Condition, Group, Test, parts_of
from spamicity.importers.source import LeftOut, Place
from spamicity.importers.yaml_text import Plain, Rule, Section, Value
from spamicity.settings.values import MAX_POINTS
from spamicity.settings.yaml_file import parse_settings

SITE = ""  # as an owner of settings
_RULES = ("policy", "rules")
_MAX_NAME = 35
_ORDER: tuple[str, ...] = (
    "dry_run",
    "tag_above",
    "quarantine_above",
    "reject_above",
    "greylist_above",
    "greylist_delay",
)
_ORDER += ("subject_prefix", "allow", "deny", "recipients")

Setting = tuple[str, ...]


def policy_of(owner: str, *keys: str) -> Setting:
    return ("policy", *keys) if owner == SITE else ("policy", "recipients", owner, *keys)


def bounded_points(points: float) -> float:
    return max(-MAX_POINTS, min(points, MAX_POINTS))


class Draft:
    def __init__(self) -> None:
        self.remarks: list[str] = []  # about the import as a whole
        self.rule_count = 0  # of the other filter's
        self.rule_origins: dict[str, str] = {}  # its name for each of ours that is one of those
        self._root = Section()
        self._numbers: dict[str, int] = {}  # the last that was put after each name
        self._lines: dict[Place, str] = {}  # with a word or two that says what each is
        self._used: set[Place] = set()
        self._reasons: dict[Place, dict[str, str]] = {}

    def read(self, place: Place, what: str) -> None:
        self._lines.setdefault(place, what)

    def use(self, places: Iterable[Place]) -> None:
        self._used.update(places)

    def leave_out(self, place: Place, reason: object, what: str = "") -> None:
        """This is reported even if another part of the line is carried over."""
        self.read(place, what)
        self._reasons.setdefault(place, {}).setdefault(what or self._lines[place], str(reason))

    def pass_over(self, places: Iterable[Place], reason: object) -> None:
        """Gives the reason for those lines that nothing turns out to use."""
        for place in places:
            self._reasons.setdefault(place, {}).setdefault("", str(reason))

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def has(self, setting: Setting) -> bool:
        section: Section | None = self._root
        for key in setting:
            section = section and section.sections.get(key)
        return section is not None

    def comment(self, setting: Setting, *comments: str) -> None:
        known = self._root.at(setting).comments
        known += [comment for comment in dict.fromkeys(comments) if comment and comment not in known]

    def set(self, setting: Setting, value: Value, sources: Iterable[Place], *comments: str) -> None:
        """Raises LeftOut if the settings would not take it."""
        trial = Section()
        trial.at(setting).value = value
        for part in parts_of(value.condition, set()) if isinstance(value, Rule) else ():
            if isinstance(part, Test) and (signal := str(part.keys.get("signal", ""))).startswith("rule-"):
                trial.at([*_RULES, signal.removeprefix("rule-")]).value = {"points": 1}
        _try(trial)
        sources = list(sources)
        self._root.at(setting).value = value
        self.comment(setting, *[str(place) for place in sources[:1]], *comments)
        self.use(sources)

    def add(self, setting: Setting, entry: str | Mapping[str, Plain], sources: list[Place]) -> None:
        """To a list. An entry that is text has been checked by `entries`."""
        if not isinstance(entry, str):
            trial = Section()
            trial.at(setting).items[yaml_text.inline(entry)] = ""
            _try(trial)
        self._root.at(setting).items.setdefault(yaml_text.inline(entry), f"{sources[0].path.name}:{sources[0].line}")
        self.use(sources)

    def add_rule(
        self, name: str, effect: float | str, condition: Condition, sources: Iterable[Place], *comments: str
    ) -> str:
        """`effect` is points or an action. Returns the name that it got."""
        if isinstance(condition, bool):
            raise LeftOut("it hits every mail" if condition else "it can hit no mail")
        group = condition if isinstance(condition, Group) else Group(when=(condition,))
        if isinstance(effect, str):
            rule = Rule(None, effect, group)
        else:
            rule = Rule(bounded_points(effect), None, group)
            if rule.points != effect:
                comments += (f"Its {effect:g} points are cut to the most that a rule can have.",)
        name = self._free_name(name)
        self.set((*_RULES, name), rule, sources, *comments)
        return name

    def rehearse(self, owner: str, reason: str) -> None:
        """Keeps the settings from refusing mail that the other filter may have delivered."""
        self.set(policy_of(owner, "dry_run"), True, [], f"Tag instead of refusing: {reason}")
        self.remark("The settings have dry_run, so that they refuse no mail yet. The comment there says why.")

    def text(self, heading: str) -> str:
        """As the settings' own reader has accepted it."""
        self._root.comments = [heading, *self.remarks]
        if policy := self._root.sections.get("policy"):
            policy.sections = {key: policy.sections[key] for key in _ORDER if key in policy.sections} | policy.sections
        text = yaml_text.text_of(self._root)
        parse_settings(text.encode(), Path("the imported settings"))
        return text

    def omissions(self) -> Iterator[str]:
        files = {path: number for number, path in enumerate(dict.fromkeys(place.path for place in self._lines))}
        for place in sorted(self._lines, key=lambda place: (files[place.path], place.line)):
            reasons = dict(self._reasons.get(place, {}))
            general = reasons.pop("", "no setting here does this")
            if not reasons and place not in self._used:
                reasons[self._lines[place]] = general
            for what, reason in reasons.items():
                yield f"{place}: left out {what[:100]}: {reason}"

    def summary(self) -> str:
        """A line counts only if all of it is carried over."""
        lines = sum(place in self._used and not any(self._reasons.get(place, ())) for place in self._lines)
        shares = [_share(lines, len(self._lines), "lines")]
        if self.rule_count:
            shares.append(_share(len(self.rule_origins), self.rule_count, "rules"))
        return f"Carried over {' and '.join(shares)}."

    def _free_name(self, wanted: str) -> str:
        stem = re.sub("^(?:rule-)+", "", re.sub("[^a-z0-9]+", "-", wanted.lower()).strip("-")) or "imported"
        name = stem = stem[:_MAX_NAME]
        while self.has((*_RULES, name)):
            number = self._numbers[stem] = self._numbers.get(stem, 1) + 1
            name = f"{stem[: _MAX_NAME - len(str(number)) - 1]}-{number}"
        return name


def _try(settings: Section) -> None:
    try:
        parse_settings(yaml_text.text_of(settings).encode(), Path("-"))
    except SpamicityError as error:
        raise LeftOut(re.sub(r"^-, line \d+: ", "", str(error))) from error


def _share(part: int, whole: int, unit: str) -> str:
    return f"{part:,} of {whole:,} {unit}" + (f" ({100 * part // whole}%)" if whole else "")
