"""Reads a small table of text however an editor or a spreadsheet saved it."""

import codecs
import csv
import re
from collections.abc import Mapping
from pathlib import Path

from spamicity.errors import SpamicityError

SEPARATORS = "\t;,"  # in order of preference: a comma may also be a decimal mark
_LINES_TO_GUESS_FROM = 200

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED_ENCODING = re.compile(rb'(?im)^"?#:\s*encoding\s*=\s*([\w-]+)')
_LINE_END = re.compile(r"\r*\n|\r")
_NUMBER = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(%?)")


def read_lines(path: Path) -> list[str]:
    """A legacy code page cannot be told from its bytes, so the file has to declare it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SpamicityError(f"{path}: {error.strerror}; give the path of a text file") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SpamicityError(f"{path}: this is a workbook or an archive; save the sheet as CSV UTF-8")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise SpamicityError(f"{path}: unknown encoding {encoding}; name one such as windows-1252") from None
    except UnicodeDecodeError as error:
        line = len(_LINE_END.split(content[: error.start].decode(encoding, "replace")))
        raise SpamicityError(
            f"{path}:{line}: this is not {encoding.upper()} text; save the file as UTF-8, "
            "or name its code page in a line such as `#: encoding = windows-1252`"
        ) from None
    return [line.lstrip("\ufeff") for line in _LINE_END.split(text.rstrip("\x1a\0"))]


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if content.rstrip(b"\0").count(0) > len(content) / 16:  # unmarked UTF-16: ASCII has a high byte of zero
        return "utf-16-le" if content[1::2].count(0) >= content[::2].count(0) else "utf-16-be"
    declared = _DECLARED_ENCODING.search(content)
    return declared[1].decode() if declared else "utf-8"


def rows_of(lines: Mapping[int, str]) -> list[tuple[int, list[str]]]:
    """The cells of each numbered line, without the rows and columns that are empty."""
    separator = _guess_separator(list(lines.values())[:_LINES_TO_GUESS_FROM])
    rows = [(line_number, row) for line_number, line in lines.items() if (row := _cells(line, separator))]
    used = {column for _, row in rows for column, cell in enumerate(row) if cell}
    return [(line_number, [cell for column, cell in enumerate(row) if column in used]) for line_number, row in rows]


def _cells(line: str, separator: str) -> list[str]:
    """Trimmed, without the empty cells that a spreadsheet leaves at either side."""
    try:
        row = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a typed quote, such as in: "free" offer
        row = line.split(separator)
    row = [cell.strip() for cell in row]
    filled = [column for column, cell in enumerate(row) if cell]
    return row[filled[0] : filled[-1] + 1] if filled else []


def number(cell: str) -> float | None:
    """Reads 0.95, 0,95, 9.5E-1 and 95%."""
    match = _NUMBER.fullmatch(cell)
    return float(match[1].replace(",", ".")) / (100 if match[2] else 1) if match else None


def _guess_separator(lines: list[str]) -> str:
    """The one that sets a number apart in most lines, else the one that pads most lines."""

    def fitting_lines(separator: str) -> tuple[int, int]:
        rows = [_cells(line, separator) for line in lines]
        numbered = sum(len(row) > 1 and any(number(cell) is not None for cell in row) for row in rows)
        return numbered, sum(separator in (line[0], line[-1]) for line in lines)

    return max(SEPARATORS, key=fitting_lines)
