"""Turns YAML into Settings. It works on YAML's nodes, which know their lines and have not guessed at types."""

import codecs
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any

import yaml

from spamicity.errors import SpamicityError
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import Settings

_NULL = "tag:yaml.org,2002:null"
_YAML_HINTS = {"\\t": "indent with spaces, not tabs", "alias": "put a value that starts with * in quotes"}


def parse_settings(content: bytes, path: Path) -> Settings:
    root = _compose(_decode(content), path)
    given = {} if root is None else _read_section(Settings, root, "", path)
    return Settings(**given, source=path)


def _decode(content: bytes) -> str:
    """Bytes that are not UTF-8 pass in a comment. In a value they are refused as unprintable."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    return content.decode("utf-8-sig", "replace")


def _compose(text: str, path: Path) -> yaml.Node | None:
    try:
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        problem = error.problem or "bad syntax"
        hints = [hint for clue, hint in _YAML_HINTS.items() if clue in f"{error.context} {problem}"]
        hint = hints[0] if hints else "check the indentation, and put values with special characters in quotes"
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SpamicityError(f"{path}, line {line}: not valid YAML ({problem}); {hint}") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SpamicityError(f"{path}, line {line}: holds a control character; save it as UTF-8 text") from error
    return root


def _read_section(section: type, node: yaml.Node, prefix: str, path: Path) -> dict[str, Any]:
    if node.tag == _NULL:
        return {}
    if not isinstance(node, yaml.MappingNode):
        raise _error(path, node, f"{prefix.rstrip('.') or 'the file'} must hold `name: value` lines")
    known = {field.name: field for field in fields(section) if field.name != "source"}
    given: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for key, value in node.value:
        name = str(key.value)
        if name not in known:
            raise _error(path, key, f"unknown setting {prefix}{name}; {_suggestion(name, list(known))}")
        if name in lines:
            raise _error(path, key, f"{prefix}{name} is already set on line {lines[name]}")
        lines[name] = key.start_mark.line + 1
        if "parse" not in known[name].metadata:
            subsection: Any = known[name].default_factory
            given[name] = subsection(**_read_section(subsection, value, f"{prefix}{name}.", path))
        elif value.tag != _NULL:
            given[name] = _read_setting(known[name], value, prefix + name, path)
    return given


def _read_setting(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> object:
    if not isinstance(setting.default, tuple):
        return _read_value(setting, node, name, path)
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    return tuple(_read_value(setting, item, name, path) for item in items)


def _read_value(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> object:
    if not isinstance(node, yaml.ScalarNode):
        raise _error(path, node, f"{name} takes a single value; put one that holds [ ] or : in quotes")
    if "\ufffd" in node.value:
        raise _error(path, node, f"{name} is not UTF-8; save the file as UTF-8")
    try:
        value = setting.metadata["parse"](node.value)
    except ValueError as error:
        raise _error(path, node, f"{name} is {node.value!r}; {error}") from error
    # Relative paths start at the file, so that every command means the same place wherever it runs.
    if isinstance(value, UnixAddress):
        return replace(value, path=path.parent / value.path)
    return path.parent / value if isinstance(value, Path) else value


def _suggestion(name: str, known: list[str]) -> str:
    from difflib import get_close_matches

    if "." in name and name.partition(".")[0] in known:
        return "write it as a section with the setting indented below it"
    close = get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"the settings here are {', '.join(known)}"


def _error(path: Path, node: yaml.Node, problem: str) -> SpamicityError:
    return SpamicityError(f"{path}, line {node.start_mark.line + 1}: {problem}")
