"""What it means for text in the log to match a pattern. Only `*` is special, and case does not matter in any script."""

import json
import unicodedata
from fnmatch import fnmatchcase
from functools import lru_cache


def any_line_matches(text: str, pattern: str) -> bool:
    return any(fnmatchcase(line, _only_stars(pattern)) for line in text.lower().split("\n"))


def any_line_reads_as(text: str, pattern: str) -> bool:
    """With or without accents."""
    return any_line_matches(without_accents(text), without_accents(pattern))


def any_line_is_among(text: str, patterns: str) -> bool:
    """`patterns` is JSON: a list of those that it may match, and one of those that it must not."""
    wanted, unwanted = _sets(patterns)
    return any(wanted.include(line) and not unwanted.include(line) for line in text.lower().split("\n"))


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = (char for char in unicodedata.normalize("NFD", text) if not "\u0300" <= char <= "\u036f")
    return unicodedata.normalize("NFC", "".join(letters))


class _Patterns:
    """Thousands of them, nearly all of which are an address, or one with `*` for its detail."""

    def __init__(self, patterns: list[str]) -> None:
        self._by_start: dict[str, list[str]] = {}
        for pattern in patterns:
            self._by_start.setdefault(pattern.lower().partition("*")[0], []).append(_only_stars(pattern))
        self._lengths = {len(start) for start in self._by_start}

    def include(self, line: str) -> bool:
        likely = (pattern for length in self._lengths for pattern in self._by_start.get(line[:length], ()))
        return any(fnmatchcase(line, pattern) for pattern in likely)


@lru_cache(maxsize=4)
def _sets(patterns: str) -> list[_Patterns]:
    return list(map(_Patterns, json.loads(patterns)))


def _only_stars(pattern: str) -> str:
    return pattern.lower().replace("[", "[[]").replace("?", "[?]")
