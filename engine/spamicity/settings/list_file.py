"""Reads the lines of a file that the settings name: an entry a line, and comments after `#`."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.settings import values

_COMMENT = re.compile(r"(?:^[\s,;]*|\s)#.*")
_COMMENT_AFTER_PROSE = re.compile(r"(?:^|\t| {2})#.*")  # "order # 12" must not become "order"
_CONTROL = re.compile(r"[\0-\b\x0e-\x1f]")
_QUOTED = re.compile(
    r'(?:"((?:[^"]|"")*)"|[“„]([^“”„]*)[”“])(?:\s*#.*)?'
)  # as a spreadsheet or a word processor saves it
_INKLESS = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")  # left by joining files, or by pasting
_NO_ENTRY = re.compile(r"sep=.?|```\w*")  # a sheet's hint at its separator, and a fence from a wiki or a chat
_TABLE_TYPE = re.compile(r"(?:proxy:)?(?:hash|btree|lmdb|cdb|s?dbm|texthash|cidr):")
_OTHER_TABLE_TYPE = re.compile(r"(?:proxy:)?(regexp|pcre|ldap|mysql|pgsql|sqlite|nis|tcp|socketmap|inline|static):")
_PASSWORD_NEARBY = re.compile(r"(?i)postgres\w*:|:/+[^/\s]*:\S*@|password\s*=")
_COMPILED = (".db", ".lmdb", ".cdb", ".pag", ".dir")


class Written(NamedTuple):
    """A value as it is written, and where."""

    text: str
    path: Path
    line: int
    indent: int = 0

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, problem: str) -> SpamicityError:
        return SpamicityError(f"{self.place}: {problem}")

    def refusal(self, setting: str, cause: object, is_secret: bool = False) -> SpamicityError:
        if "\ufffd" in self.text:
            return self.error(f"{setting} is not UTF-8; save the file as UTF-8")
        shown = "not valid" if is_secret or may_hold_password(self.text) else repr(self.text[:100])
        return self.error(f"{setting} is {shown}; {cause}")

    def continued(self, more: "Written") -> "Written":
        return self._replace(text=f"{self.text} {more.text}")


def may_hold_password(text: str) -> bool:
    """As when the database's URL has slipped to another setting."""
    return bool(_PASSWORD_NEARBY.search(text[:2000]))


def file_named(text: str) -> Path:
    """Postfix names a table by its type and the text that it is made from."""
    if other := _OTHER_TABLE_TYPE.match(text):
        raise ValueError(f"a {other[1]} table cannot be read; name a text file with an entry a line")
    return values.path(text[table_type.end() :] if (table_type := _TABLE_TYPE.match(text)) else text)


def decode(content: bytes) -> str:
    """Bytes that are not UTF-8 pass in a comment. In a value they are refused."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    return content.decode("utf-8-sig", "replace")


def lines_of(path: Path, prose: bool = False) -> list[Written]:
    """Those that say something. Raises OSError."""
    content = path.read_bytes()
    if path.suffix in _COMPILED and b"\0" in content:
        raise SpamicityError(f"{path}: this is a compiled table; name the text that it is made from, {path.stem}")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SpamicityError(f"{path}: this is a workbook or a document; save it as CSV UTF-8 or as plain text")
    found: list[Written] = []
    comment = _COMMENT_AFTER_PROSE if prose else _COMMENT
    for number, line in enumerate(re.split("\r*\n|\r", _INKLESS.sub("", decode(content)).rstrip("\x1a")), 1):
        if _CONTROL.search(line):
            raise SpamicityError(f"{path}, line {number}: holds a control character; save it as UTF-8 text")
        entry = line.strip()
        if quoted := _QUOTED.fullmatch(entry):
            entry = (quoted[1] or quoted[2] or "").replace('""', '"').strip()
            entry = entry if prose or not entry.startswith("# ") else ""
        elif "#" in entry:
            entry = comment.sub("", entry).rstrip()
        if entry.strip(',;"\t ') and not _NO_ENTRY.fullmatch(entry):
            found.append(Written(entry, path, number, len(line) - len(line.lstrip())))
    return found


def folded(lines: list[Written]) -> list[Written]:
    """A line that is indented further goes on with the one before, as in Postfix's files."""
    whole: list[Written] = []
    for line in lines:
        if whole and line.indent > whole[-1].indent:
            whole[-1] = whole[-1].continued(line)
        else:
            whole.append(line)
    return whole
