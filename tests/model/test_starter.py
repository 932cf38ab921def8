"""The starter list tags blatant spam and leaves ordinary mail alone."""

import pytest

from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.model.starter import starter_model
from spamicity.scan_text import scan_text

MODEL = starter_model()
[POINT] = MODEL.card.operating_points


def tagged(body):
    raw = f"From: info@example.org\nSubject: Hello\nContent-Type: text/plain; charset=utf-8\n\n{body}\n".encode()
    return (
        Scorer(MODEL, open_matcher("pfac", MODEL.pattern_set, "none")).log_odds([scan_text(raw)])[0] >= POINT.log_odds
    )


@pytest.mark.parametrize(
    "body",
    [
        "Cheap VIAGRA and Cialis, no\nprescription needed!",
        "Congratulations, you have won the lottery. Click here to claim your prize.",
        "Dear friend, as next of kin to my late client you will get ten million dollars.",
        "Вы выиграли! Быстрый заработок без вложений.",
        "恭喜您中奖，免费领取，轻松赚钱",
    ],
)
def test_blatant_spam_is_tagged(body):
    assert tagged(body)


@pytest.mark.parametrize(
    "body",
    [
        "",
        "Congratulations on the new job! Our specialist will call now and then about the ambient noise.",
        "Dear customer, special offer: free shipping for a limited time. Click here to order now.",
        "Please verify your account within 24 hours: click here. We noticed unusual activity.",
        "Viagra " * 100,
    ],
)
def test_ordinary_mail_and_one_repeated_phrase_are_not(body):
    assert not tagged(body)


def test_it_takes_three_separate_phrases():
    patterns = MODEL.pattern_set.patterns
    assert not [
        (short, long)
        for short in patterns
        for long in patterns
        if short != long and short in f" {long.decode()} ".encode()
    ]
    assert MODEL.formula.bias + 2 * MODEL.pattern_set.weights.max() * MODEL.formula.scale < POINT.log_odds


def test_it_is_known_as_untrained():
    assert (MODEL.card.trained, MODEL.card.method) == (False, "static")
