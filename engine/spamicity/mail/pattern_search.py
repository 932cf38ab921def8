"""Finds which of many RE2 patterns match, in time that is linear in the text.

One automaton for all the patterns is fastest until some have gaps such as `.{0,30}`. It then needs a new state for
nearly every byte, and takes a hundred times as long. So only simple patterns share one. Any other is run by itself, and
only on a text that holds the words that it asks for. Those that ask for none share a few small automata.
"""

import re
import string
from collections.abc import Callable, Sequence
from itertools import product

import re2

_PATTERN_BYTES, _SET_BYTES = 2 << 20, 16 << 20  # the most that an automaton and its cache of states may take
_LEAST_IN_A_SET, _MOST_SETS = 16, 6  # each set is one more pass over the text, and a larger one has more states
_GAP_OR_CHOICE = re.compile(r"(?:[.)\]}]|\\[SWwD]|\\[pP].)[*+{]|\|")
_STRAY_ESCAPE = re.compile("[\0-\b\v\x0e-\x1f]")
_HINTS = {
    r"\(\?<?[=!]": "RE2 cannot look ahead or behind; use `unless`, or a second condition",
    r"\\[1-9]": "RE2 has no back-references",
    r"^\(\?\w+\)[*+?]|^[*+?]": "write `.*` for any text, or leave it out: a pattern may match anywhere",
    r"\{\d*,?\d{4}": "a repeat goes up to 1000",
}


def _options(memory: int = _PATTERN_BYTES) -> re2.Options:
    options = re2.Options()
    options.log_errors, options.never_capture, options.max_mem = False, True, memory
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
        simple = [number for number, pattern in enumerate(patterns) if not _GAP_OR_CHOICE.search(pattern)]
        others = sorted(set(range(len(patterns))).difference(simple))
        wordless = others if len(others) <= _LEAST_IN_A_SET else _without_words(patterns, others)
        size = max(_LEAST_IN_A_SET, -(-len(wordless) // _MOST_SETS))
        groups = [simple, *(wordless[start : start + size] for start in range(0, len(wordless), size))]
        self._sets = [(_set_of([patterns[number] for number in group]).Match, group) for group in groups if group]
        self._with_words = sorted(set(others).difference(wordless))
        self._filter = _filter_of([patterns[number] for number in self._with_words]) if self._with_words else None

    def matching(self, texts: Sequence[bytes], is_late: Callable[[], bool]) -> set[int]:
        """The numbers of those that match one of the texts. It gives up once it is late."""
        found: set[int] = set()
        for match, group in self._sets:
            for text in texts:
                if places := match(text):
                    found.update([group[place] for place in places])
            if is_late():
                return found
        if self._filter:
            for place in self._filter.Match(b"\n".join(texts), potential=True) or ():
                if any(map(self._filter.re(place).search, texts)):
                    found.add(self._with_words[place])
                if is_late():
                    break
        return found


def _without_words(patterns: Sequence[str], numbers: Sequence[int]) -> list[int]:
    """Those among the numbers that ask for no three characters in a row, and so might match nearly any mail."""
    pairs = "\0".join(map("".join, product(string.printable, repeat=2)))
    found = _filter_of([patterns[number] for number in numbers]).Match(pairs, potential=True)
    return sorted(numbers[place] for place in found or ())


def _filter_of(patterns: Sequence[str]) -> re2.Filter:
    made, options = re2.Filter(), _options()
    for pattern in patterns:
        made.Add(pattern, options)
    made.Compile()
    return made


def _set_of(patterns: Sequence[str]) -> re2.Set:
    made = re2.Set.SearchSet(_options(_SET_BYTES + _PATTERN_BYTES // 16 * len(patterns)))
    for pattern in patterns:
        made.Add(pattern)
    made.Compile()
    return made
