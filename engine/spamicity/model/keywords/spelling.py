r"""How a pattern is written in a keyword list.

Text is folded as scan text is. Escapes are taken as they stand: `\s` is a space, which marks the edge of a word,
`\xNN` is any byte and `\\` is a backslash. Text between `\U` and `\E` is in capitals, as header fields are.
"""

import re
from functools import lru_cache

from spamicity.mail.text.normalise import normalise
from spamicity.model.keywords.table_file import number

_ESCAPE = re.compile(r"(\\s|\\\\|\\x[0-9a-fA-F]{2}|\\U[^\\]+\\E)")
_CAPITALS = re.compile(r"([A-Z]+(?:-[A-Z]+)*)")
# These would start a comment, a quoted cell or a spreadsheet's formula, and learned keywords come from mail.
_UNSAFE_FIRST = "#=+-@'"


def _fold(text: str) -> bytes:
    return normalise(text, set()).encode()


def pattern_of(spelling: str) -> bytes:
    pieces = _ESCAPE.split(spelling)
    return b"".join(_unescape(piece) if index % 2 else _fold_piece(piece) for index, piece in enumerate(pieces))


def _unescape(escape: str) -> bytes:
    if escape.startswith("\\U"):
        return escape[2:-2].encode().upper()
    return {"\\s": b" ", "\\\\": b"\\"}.get(escape) or bytes.fromhex(escape[2:])


def _fold_piece(piece: str) -> bytes:
    """Keeps a space beside an escape."""
    folded = _fold(piece)
    before, after = piece[:1].isspace(), piece[-1:].isspace()
    return b" " * before + folded + b" " * after if folded else b" " * before


def spelling_of(pattern: bytes) -> str:
    """The inverse of `pattern_of`, safe in any cell of a sheet."""
    text = pattern.decode(errors="surrogateescape")
    readable = "".join(_spell(char, index == 0, index == len(text) - 1) for index, char in enumerate(text))
    readable = _CAPITALS.sub(r"\\U\1\\E", readable)
    if number(readable) is not None:  # a spreadsheet would save 000 as 0
        readable = _escape(readable[0]) + readable[1:]
    return readable if pattern_of(readable) == pattern else "".join(map(_escape, text))


@lru_cache(maxsize=10_000)
def _spell(char: str, first: bool, last: bool) -> str:
    if char == " ":
        return "\\s" if first or last else " "
    if char == "\\":
        return "\\\\"
    if "A" <= char <= "Z":
        return char
    unsafe = char in '";,' or not char.isprintable() or (first and char in _UNSAFE_FIRST)
    return _escape(char) if unsafe or _fold(char) != char.encode() else char


def _escape(char: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in char.encode(errors="surrogateescape"))
