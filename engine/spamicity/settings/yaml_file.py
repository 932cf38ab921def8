"""Turns YAML into Settings. It works on YAML's nodes, which know their lines and have not guessed at types.

A field's metadata says how it is read. `parse` reads a value, or `each` is the section that a value is. With `name`,
which reads a key, the setting maps names to such values; with a tuple as its default, it is a list of them. A field
with neither is a section. In a list with both `each` and `parse`, `parse` reads the lines of a file. A list
with `of` holds clients, senders or recipients. `list` marks a list whose default is None, and `check` looks at a whole
mapping. A `secret` is never quoted, and is not read here if it is in a file.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, fields, replace
from pathlib import Path
from typing import Any

import yaml

from spamicity.errors import SpamicityError
from spamicity.settings import list_file
from spamicity.settings.address import UnixAddress
from spamicity.settings.conditions import Lacking
from spamicity.settings.database_url import DatabaseUrl
from spamicity.settings.list_file import Written, may_hold_password
from spamicity.settings.schema import NOT_SETTINGS, Settings
from spamicity.settings.values import key_of

_NULL = "tag:yaml.org,2002:null"
_YAML_HINTS = {
    "unknown escape": "put a pattern in single quotes, in which a backslash stands for itself",
    "\\t": "indent with spaces, not tabs",
    "alias": "put a value that starts with * in quotes",
}
_MAX_DEPTH, _MAX_NODES = 40, 2_000_000
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PAIR = re.compile(r"([^\s:=,;]+)(?:\s*[:=,;]\s*|\s+)(.+)")


def parse_settings(content: bytes, path: Path) -> Settings:
    root = _compose(list_file.decode(content), path)
    if root is not None:
        _measure(root, {}, 0, path)
    settings: Settings = Settings() if root is None else _read_section(Settings, root, "", path)
    fixed = {**settings.senders.fixed_points, **settings.policy.signals}  # a DNS list's points are its signal's
    named = () if root is None else (path.parent / list_file.file_named(name) for name in _files_named(root))
    files = tuple(file for file in named if DatabaseUrl(file=file) != settings.site.database)
    return replace(settings, policy=replace(settings.policy, signals=fixed), source=path, list_files=files)


def _compose(text: str, path: Path) -> yaml.Node | None:
    root: yaml.Node | None
    try:
        try:
            root = yaml.compose(text, _FAST_LOADER)
        except yaml.YAMLError:
            root = yaml.compose(text, yaml.SafeLoader)  # which says better what is wrong
    except yaml.MarkedYAMLError as error:
        problem = error.problem or "bad syntax"
        hints = [hint for clue, hint in _YAML_HINTS.items() if clue in f"{error.context} {problem}"]
        hint = hints[0] if hints else "check the indentation, and put values with special characters in quotes"
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if pasted := re.search("(?m)^(?:[ ]*|[^#\n]*[:-])\xa0", text):
            line, hint = text.count("\n", 0, pasted.end()) + 1, "type an ordinary space for the no-break space"
        written = "".join(text.splitlines()[line - 1 : line])
        cause = "" if "database" in written or may_hold_password(written) else f" ({problem})"  # which quotes a piece
        raise SpamicityError(f"{path}, line {line}: not valid YAML{cause}; {hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SpamicityError(f"{path}, line {line}: holds a control character; save it as UTF-8 text") from error
    return root


def _measure(node: yaml.Node, known: dict[int, tuple[int, int]], depth: int, path: Path) -> tuple[int, int]:
    """Its size and its height with every alias written out. A few lines can make either endless."""
    if isinstance(node, yaml.ScalarNode):
        return 1, 0
    if id(node) not in known and depth <= _MAX_DEPTH:
        inner = [each[1] if isinstance(node, yaml.MappingNode) else each for each in node.value]
        sizes, heights = zip((1, 0), *(_measure(each, known, depth + 1, path) for each in inner), strict=True)
        known[id(node)] = sum(sizes), max(heights) + 1
    size, height = known.get(id(node), (0, 0))
    if depth + height > _MAX_DEPTH or size > _MAX_NODES:
        raise _text(node, path).error("nested too deeply, or repeated too often by aliases; does it hold itself?")
    return size, height


def _read_section(section: Any, node: yaml.Node, name: str, path: Path) -> Any:
    known = {key_of(field): field for field in fields(section) if field.name not in NOT_SETTINGS}
    prefix, given, lines = name and f"{name}.", {}, dict[str, int]()
    secret_line = 0
    for key, value in _pairs(node, name or "the file", path):
        if key.text not in known:
            if may_hold_password(key.text) or key.line == secret_line:
                raise key.error("cannot tell where the URL begins and ends; write `database: 'URL'` under `site:`")
            raise key.error(f"unknown setting {prefix}{key.text}; {_suggestion(key.text, list(known))}")
        _claim(lines, key.text, key, prefix)
        if "secret" in known[key.text].metadata and isinstance(value, yaml.ScalarNode) and not value.style:
            secret_line = key.line  # between braces, a comma in it would start another setting
        if value.tag != _NULL:
            given[known[key.text].name] = _read_setting(known[key.text], value, prefix + key.text, path)
        elif "not_blank" in known[key.text].metadata:
            raise key.error(f"{prefix}{key.text} has no value; give it one, or take it out")
    for field in known.values():
        if field.name not in given and field.default is field.default_factory is MISSING:
            raise _text(node, path).error(f"{name} needs `{field.name}`")
    try:
        return section(**given)
    except ValueError as error:
        raise _text(node, path).error(f"{name}{' needs' if isinstance(error, Lacking) else ':'} {error}") from error


def _read_setting(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> object:
    if not setting.metadata:
        return _read_section(setting.default_factory, node, name, path)
    if "name" in setting.metadata:
        return _read_mapping(setting, node, name, path)
    if not isinstance(setting.default, tuple) and "list" not in setting.metadata:
        return _read_value(setting, node, name, path)
    if "of" in setting.metadata:
        return _read_entries(setting.metadata["of"], node, name, path)
    items: list[object] = []
    for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
        if "parse" in setting.metadata and _names_a_file(item):
            entries = _lines(item, name, path, "prose" in setting.metadata, "verbatim" in setting.metadata)
            items += [_parsed(setting.metadata["parse"], entry, name) for entry in entries]
        else:
            items.append(_read_value(setting, item, name, path))
    return type(setting.default)(items) if isinstance(setting.default, tuple) else tuple(items)


def _read_entries(of: str, node: yaml.Node, name: str, path: Path) -> object:
    from spamicity.settings.list_entries import list_of  # most settings have no list
    from spamicity.settings.list_rows import Rows

    rows = Rows(name, of)
    sources = [
        rows.in_file(_lines(item, name, path)) if _names_a_file(item) else rows.in_settings(_scalar(item, name, path))
        for item in (node.value if isinstance(node, yaml.SequenceNode) else [node])
    ]
    return list_of(name, of, sources)


def _read_mapping(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> dict[str, object]:
    """Of a name that several files give, or one file twice, the first counts, as in Postfix's tables."""
    read: dict[str, object] = {}
    for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
        if "parse" in setting.metadata and _names_a_file(item):
            for alias, target in _pairs_in_file(setting, item, name, path):
                named = _parsed(setting.metadata["name"], alias, f"a name in {name}")
                read.setdefault(named, _parsed(setting.metadata["parse"], target, f"{name}.{named}"))
            continue
        lines: dict[str, int] = {}
        for key, value in _pairs(item, name, path):
            named = _parsed(setting.metadata["name"], key, f"a name in {name}")
            _claim(lines, named, key, f"{name}.")
            read.setdefault(named, _read_value(setting, value, f"{name}.{named}", path))
    try:
        if check := setting.metadata.get("check"):
            check(read)
    except ValueError as error:
        raise _text(node, path).error(f"{name}: {error}") from error
    return read


def _read_value(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> object:
    if "secret" in setting.metadata:
        return _read_secret(setting, node, name, path)
    if "each" in setting.metadata:
        section = setting.metadata["each"]
        if isinstance(node, yaml.ScalarNode) and isinstance(setting.default, tuple):  # stands for its first field
            key = yaml.ScalarNode("", fields(section)[0].name, node.start_mark)
            node = yaml.MappingNode("", [(key, node)], node.start_mark)
        return _read_section(section, node, name, path)
    return _parsed(setting.metadata["parse"], _scalar(node, name, path), name)


def _read_secret(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> object:
    if not _names_a_file(node):
        if not isinstance(node, yaml.ScalarNode) or node.tag.startswith("!"):
            raise _text(node, path).error(f"{name} takes a URL, {{file: PATH}} or off; put a URL in quotes")
        return _parsed(setting.metadata["parse"], _text(node, path), name, is_secret=True)
    written = _scalar(node.value[0][1], f"{name}'s file", path)
    if may_hold_password(written.text) or ":/" in written.text or node.value[0][1].tag == _NULL:
        raise written.error(f"{name}'s file must be the path of a file that holds the URL")
    return DatabaseUrl(file=_parsed(list_file.file_named, written, f"{name}'s file"))


def _parsed(parse: Callable[[str], Any], written: Written, name: str, is_secret: bool = False) -> Any:
    if "\ufffd" in written.text:
        raise written.refusal(name, "")
    try:
        value = parse(written.text)
    except ValueError as error:
        raise written.refusal(name, error, is_secret) from error
    # Relative paths start at the file, so that every command means the same place wherever it runs.
    if isinstance(value, UnixAddress):
        return replace(value, path=written.path.parent / value.path)
    return written.path.parent / value if isinstance(value, Path) else value


def _names_a_file(node: yaml.Node) -> bool:
    return isinstance(node, yaml.MappingNode) and [key.value for key, _ in node.value] == ["file"]


def _files_named(node: yaml.Node) -> Iterator[str]:
    if _names_a_file(node) and isinstance(name := node.value[0][1], yaml.ScalarNode):
        if name.tag != _NULL:
            yield name.value
    elif isinstance(node, yaml.CollectionNode):
        for inner in node.value:
            yield from _files_named(inner[1] if isinstance(node, yaml.MappingNode) else inner)


def _lines(node: yaml.Node, name: str, path: Path, prose: bool = False, verbatim: bool = False) -> list[Written]:
    written = _scalar(node.value[0][1], f"{name}'s file", path)
    file = _parsed(list_file.file_named, written, f"{name}'s file")
    try:
        lines = _verbatim_lines(file) if verbatim else list_file.lines_of(file, prose)
    except OSError as error:
        raise written.error(f"cannot read {name} from {file}: {error.strerror}") from error
    if not prose:
        return lines

    from spamicity.settings.phrase_file import phrases_in

    return phrases_in(lines, name)


def _verbatim_lines(path: Path) -> list[Written]:
    """Any character may be part of a pattern, so only a whole line can be a comment."""
    lines = [line.strip(" \t\ufeff\x1a") for line in re.split("\r*\n|\r", list_file.decode(path.read_bytes()))]
    return [Written(line, path, number) for number, line in enumerate(lines, 1) if line and line[0] != "#"]


def _pairs_in_file(setting: Field[Any], node: yaml.Node, name: str, path: Path) -> Iterator[tuple[Written, Written]]:
    lines = _lines(node, name, path)
    if "aliases" in setting.metadata:
        from spamicity.settings.aliases import pairs_in

        yield from pairs_in(lines, name)
        return
    for line in list_file.folded(lines):
        if not (pair := _PAIR.fullmatch(line.text)):
            raise line.refusal(name, "expected a name and its value on each line")
        yield line._replace(text=pair[1]), line._replace(text=pair[2])


def _pairs(node: yaml.Node, name: str, path: Path) -> Iterator[tuple[Written, yaml.Node]]:
    if node.tag == _NULL:
        return
    if not isinstance(node, yaml.MappingNode):
        raise _text(node, path).error(f"{name} must hold `name: value` lines")
    for key, value in node.value:
        yield _scalar(key, f"a name in {name}", path), value


def _scalar(node: yaml.Node, name: str, path: Path) -> Written:
    if not isinstance(node, yaml.ScalarNode):
        raise _text(node, path).error(f"{name} takes a single value; put one that holds [ ] or : in quotes")
    if node.tag.startswith("!"):  # YAML would drop it as a tag
        raise _text(node, path).error(f"{name} has {node.tag}; put a value that starts with ! in quotes")
    return _text(node, path)


def _text(node: yaml.Node, path: Path) -> Written:
    return Written(node.value if isinstance(node, yaml.ScalarNode) else "", path, node.start_mark.line + 1)


def _claim(lines: dict[str, int], name: str, key: Written, prefix: str) -> None:
    if name in lines:
        raise key.error(f"{prefix}{name} is already set on line {lines[name]}")
    lines[name] = key.line


def _suggestion(name: str, known: list[str]) -> str:
    from difflib import get_close_matches

    if "." in name and name.partition(".")[0] in known:
        return "write it as a section with the setting indented below it"
    close = get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"the settings here are {', '.join(known)}"
