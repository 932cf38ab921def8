"""The worked examples of the papers on matching, and the places where the papers go wrong."""

import pytest

from spamicity.match.matcher import PatternSet
from spamicity.match.matcher_names import MATCHERS
from spamicity.match.matchers import open_matcher
from spamicity.match.shift_and_or import ShiftAndOrMatcher
from spamicity.match.shift_or import ShiftOrMatcher
from tests.support.naive import as_pairs

HELLO_WORLD = [b"hello", b"world"]


def found(name, patterns, text):
    matches = open_matcher(name, PatternSet.unweighted(patterns)).find(text)
    return [(offset, patterns[index]) for offset, index in as_pairs(matches)]


@pytest.mark.parametrize("name", MATCHERS)
def test_every_matcher_finds_what_the_papers_trace(name):
    assert found(name, [b"HER", b"IRIS", b"IS"], b"IRISTHER") == [(0, b"IRIS"), (2, b"IS"), (5, b"HER")]
    assert found(name, HELLO_WORLD, b"hhello") == [(1, b"hello")]
    assert found(name, [b"lift", b"time"], b"ttime") == [(1, b"time")]


@pytest.mark.parametrize("name", MATCHERS)
@pytest.mark.parametrize("text", [b"heabcdello", b"heffffffffffallo"])
def test_no_matcher_skips_bytes_as_the_paper_says_shift_or_does(name, text):
    assert found(name, [b"hello"], text) == []


@pytest.mark.parametrize(
    ("lowest_bit", "vectors"),
    [
        (0, "l=1110 i=1101 f=1011 t=0110 m=1011 e=0111 x=1111"),
        (4, "h=11110 e=11101 l=10011 o=01101 w=11110 r=11011 d=01111"),
        (9, "d=1111110 i=1111101 s=1111011 p=1110111 l=1101111 a=1011111 y=0111111"),  # the paper drops a 1 of d and i
    ],
)
def test_the_grouped_bit_vectors(lowest_bit, vectors):
    matcher = ShiftOrMatcher(PatternSet.unweighted([b"lift", b"time", *HELLO_WORLD, b"display"]))
    for letter, bits in (vector.split("=") for vector in vectors.split()):
        assert (matcher.vectors[ord(letter)] >> lowest_bit) % 2 ** len(bits) == int(bits, 2)


def test_the_combined_methods_bit_vectors():
    vectors = ShiftAndOrMatcher(PatternSet.unweighted(HELLO_WORLD)).vectors
    assert " ".join(f"{vectors[byte]:05b}" for byte in b"helowrd") == "10000 01000 00110 01001 10000 00100 00001"


@pytest.mark.parametrize("name", ["shift-or", "shift-and-or"])
def test_a_false_match_counts_as_the_pattern_with_the_longest_shared_prefix(name):
    assert found(name, HELLO_WORLD, b"herld wello") == [(0, b"hello"), (6, b"world")]
    assert found("shift-or-exact", HELLO_WORLD, b"herld wello") == []


def test_restarting_loses_matches_that_begin_inside_an_attempt():
    assert found("shift-or", [b"aab"], b"aaab") == [(1, b"aab")]
    assert found("shift-and-or", [b"aab"], b"aaab") == []
    assert found("shift-and-or", [b"aa"], b"aaaa") == [(0, b"aa"), (2, b"aa")]
