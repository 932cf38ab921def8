"""Finds which of many RE2 patterns match, in time that is linear in the text."""

import re
import time
from collections.abc import Sequence

import re2

_STRAY_ESCAPE = re.compile("[\0-\b\v\x0e-\x1f]")
_HINTS = {
    r"\(\?<?[=!]": "RE2 cannot look ahead or behind; use `unless`, or a second condition",
    r"\\[1-9]": "RE2 has no back-references",
    r"^\(\?\w+\)[*+?]|^[*+?]": "write `.*` for any text, or leave it out: a pattern may match anywhere",
    r"\{\d*,?\d{4}": "a repeat goes up to 1000",
}


def _options() -> re2.Options:
    options = re2.Options()
    options.log_errors, options.never_capture = False, True
    return options


def check_pattern(pattern: str) -> str:
    """Raises ValueError with the cause."""
    if not pattern:
        raise ValueError("expected a pattern")
    if _STRAY_ESCAPE.search(pattern):
        raise ValueError("YAML has read a backslash in it as an escape; put the pattern in single quotes")
    try:
        re2.compile(pattern, _options())
    except re2.error as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error.args[0]
        hints = [hint for clue, hint in _HINTS.items() if re.search(clue, pattern)]
        raise ValueError("; ".join([f"not a valid pattern ({cause[:100]})", *hints[:1]])) from None
    return pattern


def matches_anything(pattern: str) -> bool:
    search = re2.compile(pattern, _options()).search
    return all(search(text) for text in ("", "x", "0 !"))


class PatternSearch:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._filter, options = re2.Filter(), _options()
        for pattern in patterns:
            self._filter.Add(pattern, options)
        self._filter.Compile()
        self._searches = [self._filter.re(index).search for index in range(len(patterns))]

    def matching(self, texts: Sequence[bytes], deadline: float) -> list[int]:
        """The numbers of those that match one of the texts. It gives up when this thread's CPU time has passed."""
        found = []
        for index in self._filter.Match(b"\n".join(texts), True) or ():
            if any(map(self._searches[index], texts)):
                found.append(index)
            if time.thread_time() > deadline:
                break
        return found
