"""Reads a list that the settings keep in a file of its own: an entry a line, and comments after `#`."""

import codecs
import re
from pathlib import Path

from spamicity.errors import SpamicityError

_COMMENT = re.compile(r"(?:^|\s)#.*")
_COMMENT_AFTER_PROSE = re.compile(r"(?:^|\t| {2})#.*")  # "order # 12" must not become "order"
_CONTROL = re.compile(r"[\0-\b\x0e-\x1f]")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"(?:\s*#.*)?')  # as a spreadsheet saves it


def decode(content: bytes) -> str:
    """Bytes that are not UTF-8 pass in a comment. In a value they are refused."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    return content.decode("utf-8-sig", "replace")


def entries(path: Path, prose: bool = False, folded: bool = False) -> list[tuple[int, str]]:
    """With the number of each one's line. If `folded`, a line that is indented further goes on with the one before.

    Raises OSError.
    """
    found: list[tuple[int, str]] = []
    indent, comment = 0, _COMMENT_AFTER_PROSE if prose else _COMMENT
    text = decode(path.read_bytes()).replace("\ufeff", "")  # files that were joined keep their byte-order marks
    for number, line in enumerate(re.split("\r*\n|\r", text.rstrip("\x1a")), 1):
        if _CONTROL.search(line):
            raise SpamicityError(f"{path}, line {number}: holds a control character; save it as UTF-8 text")
        entry = line.strip()
        if entry.startswith('"') and (quoted := _QUOTED.fullmatch(entry)):
            entry = quoted[1].replace('""', '"').strip()
        elif "#" in entry:
            entry = comment.sub("", entry).rstrip()
        if not entry:
            continue
        depth = len(line) - len(line.lstrip())
        if folded and found and depth > indent:
            found[-1] = found[-1][0], f"{found[-1][1]} {entry}"
        else:
            found.append((number, entry))
            indent = depth
    return found
