"""Searching for many patterns at once gives what searching for each would."""

import random

import pytest
import re2

from spamicity.mail.pattern_search import PatternSearch

WORDS = ["cash", "CASH", "prize", "Größe", "GRÖSSE", "приз", "ПРИЗ", "İx", "ſale", "sale", "\u212aey", "key", "42", "a"]
JOINS = ["", " ", r"\s+", ".*", ".{0,9}", r"\W?", r"\b", "|", r"\d*", "[a-z]{2}", "$", "^"]


@pytest.mark.parametrize("count", [1, 16, 17, 300])
def test_against_each_by_itself(count):
    rng = random.Random(count)
    patterns = [
        rng.choice(["", "(?i)", "(?m)"]) + rng.choice(JOINS).join(rng.choices([*WORDS, r"\w", "[^a]"], k=2))
        for _ in range(count)
    ]
    search, alone, found = PatternSearch(patterns), [re2.compile(pattern) for pattern in patterns], 0
    for _ in range(100):
        texts = [rng.choice(["", " ", "\n"]).join(rng.choices(WORDS, k=rng.randrange(6))) for _ in range(2)]
        expected = {number for number, pattern in enumerate(alone) if any(map(pattern.search, texts))}
        assert search.matching([text.encode() for text in texts], lambda: False) == expected, texts
        found += len(expected)
    assert found


def test_large_patterns_fit_into_one_set():
    patterns = [rf"\pL{{60}}.{{0,400}}{number}" for number in range(16)]
    assert PatternSearch(patterns).matching([b"a" * 60 + b"7"], lambda: False) == {7}
