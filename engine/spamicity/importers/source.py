"""The lines of another filter's files, and the error that leaves one out."""

import codecs
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from spamicity.settings import list_file

_MAX_MEGABYTES = 50  # far more than any set of rules; a user's file may be anything
_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class LeftOut(Exception):
    """Says why something cannot be carried over."""


class Place(NamedTuple):
    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"


class Text(NamedTuple):
    lines: list[str]
    latin1: set[int]  # the numbers of those that were not UTF-8


def read_text(path: Path) -> Text:
    try:
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                raise LeftOut(f"{path} is not a plain file")
            content = file.read((_MAX_MEGABYTES << 20) + 1)
    except OSError as error:
        raise LeftOut(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise LeftOut(f"cannot read {path}: {error}") from error
    if len(content) > _MAX_MEGABYTES << 20:
        raise LeftOut(f"{path} is larger than {_MAX_MEGABYTES} MB")
    if content.startswith(_MARKS):
        content = list_file.decode(content).encode()
    if b"\0" in content:
        raise LeftOut(f"{path} is not text; if it is packed or in UTF-16, save it as UTF-8 text")
    lines, latin1 = [], set()
    for line in re.split(rb"\r*\n|\r", content.rstrip(b"\x1a")):
        try:
            lines.append(line.decode("utf-8-sig"))
        except UnicodeDecodeError:
            lines.append("".join(map(latin1_letter, line)))
            latin1.add(len(lines))
    return Text(lines, latin1)


def latin1_letter(byte: int) -> str:
    """With Windows' quotes and dashes, as mail and editors that say Latin-1 have them."""
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte)
