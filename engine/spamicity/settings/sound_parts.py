"""Reads those parts of a settings file that have no fault."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.settings import list_file
from spamicity.settings.schema import NOT_SETTINGS, Settings
from spamicity.settings.values import key_of
from spamicity.settings.yaml_file import parse_settings

_SAYS_SOMETHING = re.compile(r"\s*[^\s#]")
_KEY = re.compile(r"""\s*["']?([\w.-]*)""")

Lines = list[str]
Part = list[int]  # the places of its lines


def sound_settings(content: bytes, path: Path) -> Settings:
    """The parts are told apart by their indentation, since the fault may be one of YAML's syntax."""
    try:
        return parse_settings(content, path)
    except SpamicityError as error:
        whole = error
    lines, faults = list_file.decode(content).splitlines(), dict[str, str]()

    def parsed(places: Part) -> Settings:
        wanted = set(places)
        return parse_settings("\n".join(line * (at in wanted) for at, line in enumerate(lines)).encode(), path)

    def fault_of(places: Part) -> str:
        try:
            parsed(places)
        except SpamicityError as error:
            return str(error)
        return ""

    def sound(part: Part, above: Part, section: Any, prefix: str) -> Part:
        if not (fault := fault_of([*kept, *above, *part])):
            return part
        name, inner = _meant(_key(lines[part[0]]), section)
        if inner is None or fault_of([*kept, *above, part[0]]):
            faults[prefix + name] = fault
            # A wrong indentation can put these anywhere, and with their defaults a command would look elsewhere.
            faults.update({key: fault for at in part if (key := _key(lines[at])) in ("state_dir", "site")})
            return []
        good = [part[0]]
        for each in _parts(lines, part[1:]):
            good += sound(each, [*above, *good], inner, f"{prefix}{name}.")
        return good

    kept: Part = []
    for part in _parts(lines, [at for at, line in enumerate(lines) if _SAYS_SOMETHING.match(line)]):
        kept += sound(part, [], Settings, "")
    if not faults:
        raise whole
    return replace(parsed(kept), faults=faults)


def _parts(lines: Lines, places: Part) -> Iterator[Part]:
    """Each is a line, with those that are indented under it or are items of its list."""
    part: Part = []
    for at in places:
        if part and _indent(lines[at]) <= _indent(lines[part[0]]) and lines[at].lstrip()[0] not in "-]}":
            yield part
            part = []
        part.append(at)
    if part:
        yield part


def _meant(key: str, section: Any) -> tuple[str, Any]:
    """The setting that a key is or resembles, and its class if that is a section."""
    known = _keys(section)
    if key in known:
        return key, None if known[key].metadata else known[key].default_factory
    if key.partition(".")[0] in known:
        return key, None
    return next(iter(get_close_matches(key.lower(), known, n=1)), key), None


def _keys(section: Any) -> dict[str, Any]:
    return {key_of(field): field for field in fields(section) if field.name not in NOT_SETTINGS}


def _key(line: str) -> str:
    return found[1] if (found := _KEY.match(line)) else ""


def _indent(line: str) -> int:
    return len(line.expandtabs()) - len(line.expandtabs().lstrip())
