"""Prints a man page: spamicity.1 from the CLI's help, and spamicity.yaml.5 and spamicity.7 from the reference.

python -m deb.manual PAGE
"""

import re
import sys
from argparse import SUPPRESS, ArgumentParser, _SubParsersAction
from collections.abc import Iterator
from pathlib import Path

from spamicity import __version__
from spamicity.admin.main import COMMANDS, build_parser

_CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = {
    "spamicity.1": "a Bayesian spam filter for Postfix and Sendmail",
    "spamicity.yaml.5": "the settings of the spamicity spam filter",
    "spamicity.7": "reference of the spamicity spam filter",
}


def man_page(page: str) -> str:
    name, _, section = page.rpartition(".")
    lines = [f'.TH {name.upper()} {section} "" "spamicity {__version__}"', ".nh", ".ad l", ".ds AD l"]
    lines += [".SH NAME", f"{name} \\- {PAGES[page]}"]
    if section == "1":
        lines += _from_help()
    elif section == "5":
        lines += [".SH FILE", "/etc/spamicity/spamicity.yaml, shown as it is shipped under DEFAULTS."]
        lines += _from_markdown(re.search(r"(?ms)^## Settings.*?(?=^## |\Z)", _reference())[0])
        lines += [".SH DEFAULTS", *_verbatim((_CHECKOUT / "config/spamicity.yaml").read_text())]
    else:
        lines += _from_markdown(_reference())
    others = ", ".join(f"\\fB{other[:-2]}\\fR({other[-1]})" for other in PAGES if other != page)
    return "\n".join([*lines, ".SH SEE ALSO", f"{others}, and the guides in /usr/share/doc/spamicity/docs", ""])


def _reference() -> str:
    return (_CHECKOUT / "docs/reference.md").read_text()


def _from_help() -> Iterator[str]:
    parser = build_parser(COMMANDS)
    yield from (".SH SYNOPSIS", _usage(parser), ".SH DESCRIPTION", _inline(f"{parser.description} {parser.epilog}"))
    yield from (".SH OPTIONS", *_options(parser, ()), ".SH COMMANDS")
    yield from _commands(parser)


def _commands(parser: ArgumentParser) -> Iterator[str]:
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            summaries = {choice.dest: choice.help for choice in action._choices_actions}
            for name, command in action.choices.items():
                yield from (f".SS {_escaped(command.prog)}", _usage(command))
                yield from (".PP", _inline(command.description or summaries.get(name) or ""))
                yield from _options(command, ("help", "config"))
                yield from (".PP", _inline(command.epilog)) if command.epilog else ()
                yield from _commands(command)


def _usage(parser: ArgumentParser) -> str:
    return _escaped(" ".join(parser.format_usage().split()[1:]))


def _options(parser: ArgumentParser, left_out: tuple[str, ...]) -> Iterator[str]:
    formatter = parser._get_formatter()
    for action in parser._actions:
        if action.dest not in left_out and action.help != SUPPRESS and not isinstance(action, _SubParsersAction):
            yield from (".TP", f"\\fB{_escaped(formatter._format_action_invocation(action))}\\fR")
            yield _inline(formatter._expand_help(action) if action.help else "")


def _from_markdown(text: str) -> Iterator[str]:
    for index, piece in enumerate(re.split(r"(?m)^```.*\n", text)):
        if index % 2:
            yield from _verbatim(piece)
            continue
        for block in filter(str.strip, re.split(r"\n{2,}", piece)):
            lines = block.strip("\n").splitlines()
            yield from _block(re.match(r"[#|]|    |", lines[0])[0], lines)


def _block(kind: str, lines: list[str]) -> Iterator[str]:
    if kind == "#":
        for marks, _, title in (line.partition(" ") for line in lines):
            if marks != "#":
                yield f".SH {_escaped(title.upper())}" if marks == "##" else f".SS {_inline(title)}"
    elif kind == "|":
        yield from _table([[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines])
    elif kind == "    ":
        yield from _verbatim("\n".join(line[4:] for line in lines))
    else:
        for paragraph in re.split(r"\n(?= *- )", "\n".join(lines)):
            nested, item = paragraph.startswith(" "), paragraph.lstrip().startswith("- ")
            body = [".IP \\(bu 2" if item else ".PP", _inline(" ".join(paragraph.split()).removeprefix("- "))]
            yield from [".RS", *body, ".RE"] if nested else body


def _table(rows: list[list[str]]) -> Iterator[str]:
    """As a list, since the cells are too wide for a terminal's columns."""
    headings = rows[0]
    for term, *cells in rows[2:]:
        labelled = [
            f"({heading.lower()}: {cell})" for heading, cell in zip(headings[1:], cells[:-1], strict=False) if cell
        ]
        yield from (".TP", _inline(" ".join([term, *labelled]).replace("\\|", "|")))
        yield _inline("".join(cells[-1:]).replace("\\|", "|"))


def _verbatim(text: str) -> list[str]:
    return [".PP", ".EX", *map(_escaped, text.splitlines()), ".EE"]


def _inline(text: str) -> str:
    text = re.sub(r"\[([^]]+)\]\((?:\.\./)?([^)#]+)[^)]*\)", r"\1 (\2)", re.sub(r"\[([^]]+)\]\(#[^)]*\)", r"\1", text))
    return re.sub(r"`([^`]+)`|\*\*(.+?)\*\*", lambda found: f"\\fB{found[1] or found[2]}\\fR", _escaped(text))


def _escaped(text: str) -> str:
    """Leading dots and quotes would be requests, and roff would make hyphens and quotes typographic."""
    text = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq").replace('"', "\\(dq")
    text = "".join(char if char.isascii() else f"\\[u{ord(char):04X}]" for char in text)
    return f"\\&{text}" if text[:1] in (".", "") else text


if __name__ == "__main__":
    print(man_page(sys.argv[1]), end="")
