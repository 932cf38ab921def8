"""Seeded random pattern sets and texts, and the check that a matcher equals the naive search on them."""

import random

import numpy as np

from spamicity.match.matcher import PatternSet
from spamicity.model.model import MAX_WEIGHT
from tests.support.naive import as_pairs, naive_matches, naive_sums


def random_case(seed):
    """Small alphabets make matches overlap and nest. NUL is among them because batches are padded with it."""
    rng = random.Random(seed)
    alphabet = rng.choice([b"a", b"ab", b"\x00a\xff", b"abcdefgh ", bytes(range(256))])
    shortest, longest = rng.choice([(1, 3), (1, 9), (2, 5), (3, 3), (4, 4), (3, 90)])
    lengths = [0, 1, 2, 3, 31, 32, 33, 63, 64, 65, 66, 130, 300]
    texts = [bytes(rng.choices(alphabet, k=rng.choice(lengths))) for _ in range(rng.randint(1, 9))]
    joined = b"".join(texts) + bytes(rng.choices(alphabet, k=200))
    starts = [rng.randrange(len(joined) - longest) for _ in range(rng.choice([0, 1, 10, 150]))]
    patterns = sorted({joined[start : start + rng.randint(shortest, longest)] for start in starts})
    rng.shuffle(patterns)
    weights = np.array([rng.randint(-MAX_WEIGHT, MAX_WEIGHT) for _ in patterns], np.int32)
    norms = np.array([rng.randint(0, MAX_WEIGHT) for _ in patterns], np.int32)
    return PatternSet(patterns, weights, norms, distinct=seed % 2 == 0), texts


def assert_equals_naive(matcher, texts):
    pattern_set, sums = matcher.pattern_set, matcher.sums(texts)
    for index, text in enumerate(texts):
        assert as_pairs(matcher.find(text)) == naive_matches(pattern_set.patterns, text)
        assert (sums.weight[index], sums.norm[index]) == naive_sums(pattern_set, text)
        heat = sums.heat[sums.first_blocks[index] : sums.first_blocks[index + 1]]
        assert (int(heat.sum()) - int(sums.weight[index])) % 2**32 == 0
