"""Cuts an oversized text down to size, padding first, so that padding cannot push out what the recipient reads."""

import re

from spamicity.mail.text.normalise import INVISIBLE

_BLANK_ENTITY = r"&(?:nbsp|zwnj|zwj|shy|#160|#32|#173|#820[345]|#x[aA]0|#x20|#x200[bBcCdD]);"
_BLANKS = re.compile(rf"[\s\x00-\x1f{INVISIBLE}]{{8,}}+")
_HTML_BLANKS = re.compile(rf"(?:[\s\x00-\x1f{INVISIBLE}]|{_BLANK_ENTITY}){{8,}}+")
_COMMENT_OR_SCRIPT = re.compile(r"<(?:!--(?:-?>|.*?(?:--!?>|\Z))|script\b.*?(?:</script[^>]*+>|\Z))", re.I | re.S)
_STYLE = re.compile(r"<style\b.*?(?:</style[^>]*+>|\Z)", re.IGNORECASE | re.DOTALL)
_LONG_TEXT = re.compile(r"(>[^<]{8000})[^<]++")
_LONG_VALUE = re.compile(r"""(=(?:"[^"<>]{2000}|'[^'<>]{2000}))[^"'<>]++""")
_REPEATED_TAGS = re.compile(r"((?:<[^<>]{1,200}+>\s?){1,2}?)\1{15,}+")
_STYLE_KEPT = 16 << 10  # characters of style sheets, which can hide text
_CHUNK = 16 << 10


def utf8_size(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode())


def both_ends(data: bytes, size: int) -> bytes:
    """Drops the middle. Whatever opened in the first half (a comment, a hidden element) closes in the second."""
    if len(data) <= size:
        return data
    half = size // 8 * 4  # keeps UTF-16 and UTF-32 aligned
    return data[:half] + data[(len(data) - half + 3) // 4 * 4 :]


def shorten_plain(text: str, size: int) -> str:
    """At most `size` bytes in UTF-8."""
    kept, length = [], 0
    for start in range(0, len(text), _CHUNK):
        kept.append(_BLANKS.sub(_one_blank, text[start : start + _CHUNK]))
        length += len(kept[-1])
        if length >= size:
            break
    return "".join(kept).encode()[:size].decode("utf-8", "ignore")


def shorten_html(source: str, size: int) -> str:
    """At most `size` bytes in UTF-8. Each step runs only if those before it left too much."""
    steps = (
        lambda: _COMMENT_OR_SCRIPT.sub("", source),
        lambda: _shorten_styles(source),
        lambda: _LONG_VALUE.sub(r"\1", source),
        lambda: _HTML_BLANKS.sub(" ", source),
        lambda: _LONG_TEXT.sub(r"\1", source),
        lambda: _REPEATED_TAGS.sub(r"\1\1", source),
    )
    for step in steps:
        source = step()  # type: ignore[no-untyped-call]
        if utf8_size(source) <= size:
            return source
    return both_ends(source.encode(), size).decode("utf-8", "ignore")


def _one_blank(run: re.Match[str]) -> str:
    return " " if " " in run[0] or "\n" in run[0] or "\t" in run[0] else run[0][0]


def _shorten_styles(source: str) -> str:
    styles = "".join(_STYLE.findall(source))
    if len(styles) <= _STYLE_KEPT:
        return source
    rules = re.sub(r"<[^<>]*+>|<", "", styles[: _STYLE_KEPT // 2] + "}" + styles[-_STYLE_KEPT // 2 :])
    return f"<style>{rules}</style>{_STYLE.sub('', source)}"
