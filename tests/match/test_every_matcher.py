"""One table of cases against every matcher, with naive searches as the oracles."""

import random

import numpy as np
import pytest

from spamicity.match.matcher import PatternSet
from spamicity.match.matcher_names import MATCHERS
from spamicity.match.matchers import open_matcher
from spamicity_kernels.devices import find_devices
from tests.support.naive import as_pairs, naive_matches, naive_sums
from tests.support.oclgrind import oclgrind_report
from tests.support.parts import need

LONG = bytes(range(200))
CASES = {
    "the PFAC paper's": ([b"HER", b"IRIS", b"IS"], b"IRISTHER"),
    "the Shift-OR paper's": ([b"lift", b"time"], b"ttime"),
    "the combined paper's": ([b"hello", b"world"], b"hhello"),
    "three groups": ([b"lift", b"time", b"hello", b"world", b"display"], b"display time: hello, tift world"),
    "no patterns": ([], b"text"),
    "no text": ([b"a"], b""),
    "text shorter than the pattern": ([b"abc"], b"ab"),
    "overlapping": ([b"aa", b"aba"], b"aaababaa"),
    "more matches than bytes": ([b"a" * length for length in (3, 1, 5, 2, 4)], b"a" * 300),
    "inside a failed attempt": ([b"aab"], b"aaab"),
    "zero and high bytes": ([b"\0", b"a\0", b"\0\0", b"\xff\0", b"\x7f\xff", b"\0a"], b"a\0\0\xff\0a\x7f\xff\xff"),
    "about a machine word": ([LONG[:length] for length in (31, 32, 33, 63, 64, 65, 128, 129, 200)], LONG * 2),
    "differing after a machine word": ([LONG[:70] + b"ab", LONG[:70] + b"cd"], LONG[:70] + b"ad" + LONG[:70] + b"cd"),
    "cut off after a machine word": ([LONG[:100]], b"x" + LONG[:99]),
    "across every segment": ([b"abcdefg", b"ga"], b"abcdefg" * 1300),
}
EXACT = [
    ("pfac", "auto"),
    ("pfac", "none"),
    ("aho-corasick", "none"),
    ("shift-or-exact", "auto"),
    ("shift-or-exact", "none"),
]
EVERY = [*EXACT, ("shift-or", "none"), ("shift-and-or", "none")]


def opened(name, device, pattern_set):
    need(device == "none" or find_devices(), "an OpenCL device")
    matcher = open_matcher(name, pattern_set, device)
    assert matcher.backend == ("numpy" if device == "none" else "opencl")
    return matcher


def every_fit(classes, text):
    starts = range(len(text) - len(classes) + 1)
    return [at for at in starts if all(text[at + place] in accepted for place, accepted in enumerate(classes))]


def one_attempt_at_a_time(classes, text):
    starts, passed = [], 0
    for at, byte in enumerate(text):
        passed = passed + 1 if byte in classes[passed] else int(byte in classes[0])
        if passed == len(classes):
            starts.append(at + 1 - passed)
            passed = 0
    return starts


def shared_prefix(first, second):
    return next((place for place, byte in enumerate(first) if byte != second[place]), len(first))


def check(name, device, patterns, text):
    found = as_pairs(opened(name, device, PatternSet.unweighted(patterns)).find(text))
    if (name, device) in EXACT:
        assert found == naive_matches(patterns, text)
        return
    search = every_fit if name == "shift-or" else one_attempt_at_a_time
    groups = {len(first): [pattern for pattern in patterns if len(pattern) == len(first)] for first in patterns}
    expected = [(at, length) for length, group in groups.items() for at in search(list(zip(*group, strict=True)), text)]
    assert [(at, len(patterns[index])) for at, index in found] == sorted(expected)
    for at, index in found:
        length = len(patterns[index])
        shared = {pattern: shared_prefix(pattern, text[at : at + length]) for pattern in groups[length]}
        assert shared[patterns[index]] == max(shared.values())


def random_case(chance):
    alphabet = chance.choice([b"ab", b"abc", b"\0\x01\xff", b"abcdefgh"])
    text = bytes(chance.choices(alphabet, k=chance.randrange(600)))
    patterns = [bytes(chance.choices(alphabet, k=chance.randint(1, 6))) for _ in range(chance.randint(1, 12))]
    patterns += [text[at : at + chance.randint(1, 100)] for at in range(0, len(text), 150)]
    return list(dict.fromkeys(patterns)), text


def test_the_table_covers_every_matcher():
    assert {name for name, _ in EVERY} == set(MATCHERS)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("name", "device"), EVERY)
def test_case(name, device, case):
    check(name, device, *CASES[case])


@pytest.mark.parametrize(("name", "device"), EVERY)
def test_random_cases(name, device):
    chance = random.Random(1)
    for _ in range(60):
        check(name, device, *random_case(chance))


@pytest.mark.parametrize("distinct", [True, False])
@pytest.mark.parametrize(("name", "device"), EXACT)
def test_sums_are_the_naive_ones_and_no_match_spans_two_texts(name, device, distinct):
    weights, norms = np.array([[5, -70, 900], [1, 20, 300]], np.int32)
    pattern_set = PatternSet([b"ab", b"b", b"aba"], weights, norms, distinct)
    texts = [b"ababa", b"b", b"", b"x" * 31 + b"a", b"ba"]
    sums = opened(name, device, pattern_set).sums(texts)
    assert list(zip(sums.weight, sums.norm, strict=True)) == [naive_sums(pattern_set, text) for text in texts]


def test_the_shift_or_kernel_has_no_race_and_no_bad_access():
    code = """
from spamicity.match.matcher import PatternSet
from spamicity.match.shift_or_exact import ShiftOrExactMatcher
from spamicity_kernels.devices import find_devices
from tests.match.test_every_matcher import CASES
from tests.support.naive import as_pairs, naive_matches

[device] = find_devices()
assert "Oclgrind" in device.name
for patterns, text in CASES.values():
    found = ShiftOrExactMatcher(PatternSet.unweighted(patterns), device).find(text)
    assert as_pairs(found) == naive_matches(patterns, text)
"""
    assert oclgrind_report(code) == ""
