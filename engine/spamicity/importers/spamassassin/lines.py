"""Reads SpamAssassin's files into the lines that are in force, following `include` and `if`."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from spamicity.importers.draft import Draft
from spamicity.importers.source import LeftOut, Place, read_text
from spamicity.importers.spamassassin import expressions, metas

RULE_KINDS = ("header", "body", "rawbody", "uri", "meta", "mimeheader", "full", "uri_detail")
_NAMING = (*RULE_KINDS, "score", "describe", "tflags", "priority", "reuse", "shortcircuit", "loadplugin", "replace_tag")
_VERSIONS = {"version": "4.000001", "perl_version": "5.036", "local_tests_only": "0"}
_PLUGIN = "Mail::SpamAssassin::Plugin::"
_USUAL_PLUGINS = re.compile(
    "AskDNS|AutoLearnThreshold|Bayes|(?:Body|DNS|HTML|Header|MIME|Relay|URI|WLBL)Eval|Check|DKIM|DMARC|FreeMail"
    "|HTTPSMismatch|HashBL|ImageInfo|MIMEHeader|Pyzor|Razor2|ReplaceTags|SPF|SpamCop|URIDNSBL|URIDetail|VBounce"
    "|WelcomeListSubject"
)
_MAX_INCLUDES = 1000
_MAX_DEPTH = 20


class Line(NamedTuple):
    place: Place
    key: str  # in lower case, and in the spelling of SpamAssassin 4
    value: str


class Reader:
    """Keeps what a condition may ask about."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._plugins: set[str] = set()
        self._compatible: set[str] = set()
        self._knows_plugins = False

    def learn_plugins(self, path: Path) -> None:
        """From a .pre file that is not itself imported."""
        reader = Reader(Draft())
        reader.lines_of(path)
        self._plugins |= reader._plugins
        self._compatible |= reader._compatible
        self._knows_plugins = True

    def lines_of(self, path: Path, within: Path | None = None) -> list[Line]:
        """No file is read that is not `within` that folder."""
        self._knows_plugins |= path.suffix == ".pre"
        return list(self._read(path, within, (), []))

    def _read(self, path: Path, within: Path | None, chain: tuple[Path, ...], opened: list[Path]) -> Iterator[Line]:
        real = _real(path)
        if within and not real.is_relative_to(_real(within)):
            raise LeftOut(f"{path} lies outside the user's folder")
        if real in chain:
            raise LeftOut(f"{path} is being read already, so this would never end")
        if len(chain) > _MAX_DEPTH or len(opened) > _MAX_INCLUDES:
            raise LeftOut("there are too many includes")
        text = read_text(path)
        opened.append(path)
        branches: list[tuple[Place, bool | LeftOut]] = []
        for number, written in enumerate(text.lines, 1):
            words = re.sub(r"(?<!\\)#.*", "", written).replace("\\#", "#").split(None, 1)
            if not words:
                continue
            line = Line(Place(path, number), _key(words[0]), "".join(words[1:]).strip())
            if self._branch(line, branches) or line.key == "require_version":
                continue
            if number in text.latin1 and line.key != "lang" and not line.value.isascii():
                self._draft.remark(f"{path} is not UTF-8, and was read as Latin-1.")
            what = " ".join([words[0], *line.value.split()[: line.key in _NAMING]])
            if shut := next(((place, holds) for place, holds in branches if holds is not True), None):
                cause = "does not hold" if shut[1] is False else f"cannot be decided, as {shut[1]}"
                self._draft.leave_out(line.place, f"the condition on line {shut[0].line} {cause}", what)
            elif line.key == "include":
                try:
                    yield from self._read(path.parent / line.value, within, (*chain, real), opened)
                except LeftOut as error:
                    self._draft.leave_out(line.place, error, what)
            else:
                self._draft.read(line.place, what)
                if line.key in ("loadplugin", "tryplugin") and not within:
                    self._plugins.add(_plugin("".join(line.value.split()[:1])))
                elif line.key == "enable_compat":
                    self._compatible.add(line.value)
                yield line

    def _branch(self, line: Line, branches: list[tuple[Place, bool | LeftOut]]) -> bool:
        """Whether the line is part of a conditional."""
        if line.key in ("if", "ifplugin"):
            try:
                expression = expressions.parse(line.value if line.key == "if" else f"plugin({line.value})")
                branches.append((line.place, metas.truth_of(metas.value_of(expression, self._fact)) is True))
            except LeftOut as error:
                branches.append((line.place, error))
        elif line.key not in ("else", "endif"):
            return False
        elif not branches:
            self._draft.leave_out(line.place, "there is no `if` before it", line.key)
        elif line.key == "endif":
            branches.pop()
        elif isinstance(branches[-1][1], bool):
            branches[-1] = (line.place, not branches[-1][1])
        return True

    def _fact(self, name: str) -> metas.Sum:
        function, _, argument = re.sub(r"[\s)]", "", name).partition("(")
        module, _, feature = argument.rpartition("::")
        if function == "plugin":
            return metas.once(self._is_loaded(argument))
        self._draft.remark("Conditions on versions and features were decided as SpamAssassin 4.0.1 would.")
        if name in _VERSIONS:
            return [metas.Term(Fraction(_VERSIONS[name]), True)]
        if function in ("can", "has") and module == "Mail::SpamAssassin::Conf":
            if feature.startswith("compat_"):
                return metas.once(feature.removeprefix("compat_") in self._compatible)
            if feature.startswith(("feature_", "has_", "perl_min_version_")):
                return metas.once(True)
        if function in ("can", "has") and module.startswith(_PLUGIN):
            return metas.once(self._is_loaded(module))
        raise LeftOut(f"{name} is not known")

    def _is_loaded(self, plugin: str) -> bool:
        if _plugin(plugin) in self._plugins or self._knows_plugins:
            return _plugin(plugin) in self._plugins
        self._draft.remark("No .pre file was found, so the plugins that SpamAssassin loads by default count as loaded.")
        return bool(_USUAL_PLUGINS.fullmatch(_plugin(plugin)))


def _real(path: Path) -> Path:
    try:
        return path.resolve()
    except (OSError, RuntimeError, ValueError) as error:  # a loop of links, or a name that cannot be
        raise LeftOut(f"cannot read {path}: {error}") from error


def _plugin(name: str) -> str:
    return name.removeprefix(_PLUGIN).replace("WhiteList", "WelcomeList").replace("Dmarc", "DMARC")


def _key(word: str) -> str:
    key = word.lower().replace("-", "_").replace("whitelist", "welcomelist").replace("blacklist", "blocklist")
    return "required_score" if key == "required_hits" else key
