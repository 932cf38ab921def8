"""The word views of scan text."""

import random

import pytest

from spamicity.model.model import MAX_PATTERN_BYTES
from spamicity.model.views import VIEWS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gain gaining gained", "gain gain gain"),
        ("the offers of their pharmacy were about pills", "offer pharmacy pill"),
        ("pay $1,000 or 25% in 2024, ok", "pay $"),
        ("FROM: OFFERS\f offers", "FROM OFFERS offer"),
        ("v1agra", "v1agra"),
        ("see https://www.example.org/a?b=c today", "see <url> <.example.org> today"),
        ("http://bank.example.org@shop.example.net:8080/x", "<url> <.shop.example.net>"),
        ("www.example.org. next", "<url> <.example.org> next"),
        ("http : / / www . example . org", "<url> <.example.org>"),
        ("免费领取 скидки हिन्दी", "免费 领取 скидки हिन्दी"),
    ],
)
def test_preprocessing(text, words):
    assert VIEWS["words"](text.encode()).decode() == f" {words} "


def test_without_preprocessing_every_token_stays():
    assert VIEWS["tokens"](b"the pills,\f$10\nat x.org") == b" the pills , $ 10 at x . org "


@pytest.mark.parametrize("view", ["tokens", "words"])
def test_every_word_of_any_bytes_fits_in_a_pattern(view):
    texts = [random.Random(1).randbytes(5000), ("𐐨" * 200).encode(), b"http://" + "é.".encode() * 500, b"a" * 500]
    for text in texts:
        assert 0 < max(map(len, VIEWS[view](text).split())) <= MAX_PATTERN_BYTES - 2
