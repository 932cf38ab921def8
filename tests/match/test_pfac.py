import random

import numpy as np
import pytest

from spamicity.errors import SpamicityError
from spamicity.match import pfac_opencl
from spamicity.match.automaton import ROW, build_automaton
from spamicity.match.matcher import PatternSet
from spamicity.match.pfac_numpy import NumpyPfacMatcher
from spamicity.model.model import MAX_PATTERN_BYTES, MAX_WEIGHT
from spamicity_kernels.batch import CutTexts
from spamicity_kernels.devices import find_devices
from tests.support.naive import as_pairs, naive_matches
from tests.support.oclgrind import oclgrind_report
from tests.support.parts import need
from tests.support.pfac_cases import assert_equals_naive, random_case


@pytest.fixture(params=["numpy", "by-byte", "by-text"])
def open_pfac(request):
    if request.param == "numpy":
        return NumpyPfacMatcher
    need(find_devices(), "an OpenCL device")
    return lambda pattern_set: pfac_opencl.OpenclPfacMatcher(pattern_set, find_devices()[0], request.param)


def test_equals_the_naive_search(open_pfac):
    for seed in range(150):
        pattern_set, texts = random_case(seed)
        assert_equals_naive(open_pfac(pattern_set), texts)


def test_the_parts_of_a_text_have_the_sums_that_they_would_have_alone(open_pfac):
    for seed in range(80):
        rng, (pattern_set, some) = random.Random(seed), random_case(seed)
        texts = CutTexts(piece=rng.choice([7, 100, 154, 300]))
        for _ in range(4):
            whole = b"".join(rng.choices(some, k=rng.randint(1, 9)))
            texts.add(whole, rng.choice([-1, 0, len(whole), rng.randint(0, len(whole)), len(whole) // 64 * 64]))
        sums, expected = open_pfac(pattern_set).sums(texts), NumpyPfacMatcher(pattern_set).sums(list(texts))
        assert (sums.weight.tolist(), sums.norm.tolist()) == (expected.weight.tolist(), expected.norm.tolist())
        for place in texts.places[:-1]:
            heat = sums.heat[sums.first_blocks[place] : sums.first_blocks[place + 1]]
            assert (int(heat.sum()) - int(sums.weight[place])) % 2**32 == 0


def test_a_pattern_still_counts_once_a_text_after_many_thousand_texts(open_pfac):
    matcher = open_pfac(PatternSet([b"ab", b"cd"], np.array([1, 10], np.int32), np.zeros(2, np.int32), distinct=True))
    assert matcher.sums([b"abab cd"] * 20_000).weight.tolist() == [11] * 20_000
    for _ in range(3):  # by now its first pattern has gone unseen while the kernel's stamps ran out
        assert matcher.sums([b"cdcd"] * 20_000 + [b"abab"]).weight.tolist() == [10] * 20_000 + [1]


def test_no_match_spans_two_texts(open_pfac):
    matcher = open_pfac(PatternSet.unweighted([b"abcd", b"ab\x00\x00"]))
    assert matcher.sums([b"x" * 30 + b"ab", b"cd", b"ab", b"abcd"]).weight.tolist() == [0, 0, 0, 1]


def test_a_pattern_may_be_thousands_of_bytes_long(open_pfac):
    pattern = random.Random(1).randbytes(3000)
    assert_equals_naive(open_pfac(PatternSet.unweighted([pattern, pattern[:9]])), [b"x" + pattern, pattern[:-1]])


def test_more_patterns_than_local_memory_holds_and_a_batch_that_outgrows_its_buffers(open_pfac):
    rng = random.Random(2)
    patterns = sorted({rng.randbytes(3) for _ in range(150_000)})
    weights = np.arange(len(patterns), dtype=np.int32)
    texts = [b"".join(rng.choices(patterns[-300:], k=1000)) for _ in range(200)]
    number = {pattern: index for index, pattern in enumerate(patterns)}
    expected = [sum({number.get(text[at : at + 3], 0) for at in range(len(text))}) for text in texts]
    matcher = open_pfac(PatternSet(patterns, weights, weights, distinct=True))
    assert matcher.sums(texts[:2]).weight.tolist() == expected[:2]
    assert matcher.sums(texts).weight.tolist() == expected
    assert matcher.sums([]).weight.tolist() == []


def test_the_heaviest_patterns_matching_at_every_byte_do_not_overflow(open_pfac):
    patterns = [b"a" * length for length in range(1, MAX_PATTERN_BYTES + 1)]
    heaviest = np.full(len(patterns), MAX_WEIGHT, np.int32)
    sums = open_pfac(PatternSet(patterns, -heaviest, heaviest, distinct=False)).sums([b"a" * 20_000])
    matches = sum(20_001 - len(pattern) for pattern in patterns)
    assert (sums.weight[0], sums.norm[0]) == (-matches * MAX_WEIGHT, matches * MAX_WEIGHT)


def test_a_long_text_is_searched_in_pieces_without_losing_matches(open_pfac, monkeypatch):
    monkeypatch.setattr(pfac_opencl, "_PIECE", 7)
    patterns, text = [b"abab", b"b", b"ababababab"], b"ab" * 30
    assert as_pairs(open_pfac(PatternSet.unweighted(patterns)).find(text)) == naive_matches(patterns, text)


def test_no_step_can_leave_the_table():
    for seed in range(30):
        cells = build_automaton(random_case(seed)[0].patterns).cells
        assert len(cells) % ROW == 0 and (cells[:, 0] >> 8).max() < len(cells)
        assert not cells[:ROW].any()


@pytest.mark.parametrize(("patterns", "cause"), [([b"a", b""], "empty"), ([b"ab", b"c", b"ab"], "twice")])
def test_bad_patterns_are_refused(patterns, cause):
    with pytest.raises(SpamicityError, match=cause):
        build_automaton(patterns)


@pytest.mark.parametrize(("shape", "local_words"), [("by-byte", 4096), ("by-byte", 1), ("by-text", 1)])
def test_clean_under_oclgrind(shape, local_words):
    code = f"""
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity_kernels import devices, pfac
from tests.support.pfac_cases import assert_equals_naive, random_case
pfac._LOCAL_SEEN_WORDS = {local_words}
device, = devices.find_devices()
assert "Oclgrind" in device.name
for seed in range(16):
    pattern_set, texts = random_case(seed)
    assert_equals_naive(OpenclPfacMatcher(pattern_set, device, {shape!r}), texts)
"""
    assert oclgrind_report(code) == ""


def test_oclgrind_would_report_a_race():
    code = """
import pyopencl as cl
context = cl.Context(cl.get_platforms()[0].get_devices())
racy = cl.Program(context, "kernel void racy(global int *out) { *out = get_global_id(0); }").build().racy
racy(cl.CommandQueue(context), (8,), None, cl.Buffer(context, cl.mem_flags.READ_WRITE, 4)).wait()
"""
    assert "data race" in oclgrind_report(code)
