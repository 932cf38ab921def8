"""A disguised text reads as the plain one, and honest text in other scripts is left alone."""

import pytest

from spamicity.mail.reading import read_message
from spamicity.mail.text.normalise import normalise
from tests.support.disguises import DOCUMENTS, PUZZLES, RESPELLINGS, WRAPPINGS, as_html, respelled, with_preview
from tests.support.messages import HEAD, html, plain

SPAM = "CHEAP Viagra, a copy of ROLEX & more: Order Now at http://example.org/Shop today"
INNOCENT = "Minutes of the planning meeting, with thanks to everyone attending about their budget questions. " * 200


@pytest.mark.parametrize("name", RESPELLINGS)
def test_respelled_text_and_subject(name):
    disguised = respelled(SPAM, RESPELLINGS[name])
    reading = read_message(plain(disguised).replace(b"An offer", disguised.encode()))
    assert reading.text == dict(reading.headers)["subject"] == SPAM.lower()
    assert len({"invisible-characters", "look-alike-letters", "styled-letters"}.intersection(reading.signals)) == 1


@pytest.mark.parametrize("name", [name for name in WRAPPINGS if name not in PUZZLES])
def test_wrapped_text(name):
    reading = read_message(HEAD + WRAPPINGS[name](as_html(SPAM), INNOCENT))
    assert (reading.text, reading.urls) == (SPAM.lower(), ["http://example.org/shop"])


@pytest.mark.parametrize("name", PUZZLES)
def test_what_is_not_understood_leaves_a_reading_that_starts_with_the_spam(name):
    reading = read_message(HEAD + PUZZLES[name](as_html(SPAM), INNOCENT))
    assert any(text.startswith(SPAM.lower()) and "http://example.org/shop" in urls for text, urls in reading.others)


@pytest.mark.parametrize("name", ["hidden text: display none", "innocent plain part"])
def test_a_subject_above_nothing_is_also_judged_alone(name):
    assert ("", []) in read_message(HEAD + WRAPPINGS[name]("<p></p>", INNOCENT)).others


@pytest.mark.parametrize("name", [name for name in DOCUMENTS if "backwards" in name])
def test_text_that_runs_backwards_is_read_both_ways(name):
    reading = read_message(HEAD + DOCUMENTS[name]("claim your prize"))
    assert [reading.text, *(view.text for view in reading.others)] == ["ezirp ruoy mialc", "claim your prize"]


def test_preview_text_changes_one_signal_only():
    reading = read_message(HEAD + with_preview(INNOCENT, "Save 50% today"))
    assert reading == read_message(html(INNOCENT))._replace(signals=["hidden-preview", "html"])


@pytest.mark.parametrize(
    "text",
    [
        "Сор у моря, а роса на траве. ТОРТ и Microsoft Word",
        "Re: ТОРТ",
        "Наш новый iPhoneчик и SMS-сообщения о скидках, а сор у ворот",
        "Ο καιρός και το ΚΑΤΙ του Windows",
        "日本語のテキストとPythonの話。ガギグ",
        "我们使用Linux系统。",
        "Tiếng Việt, Türkçe ıslak, Łódź",
        "A 10 kΩ resistor, 5 μm wide",
    ],
)
def test_honest_text_is_only_case_folded(text):
    signals = set()
    assert normalise(text, signals) == text.casefold()
    assert not signals


@pytest.mark.parametrize(
    ("disguised", "text"),
    [
        ("Cкидки нa paccылку для вас", "скидки на рассылку для вас"),
        ("Ваш счёт в РауPal закрыт, войдите в Gооgle", "ваш счёт в paypal закрыт, войдите в google"),
        ("ᴠɪᴀɢʀᴀ ⓝⓞⓦ 🅵🆁🅴🅴", "viagra now free"),
        ("f\u0336r\u0336e\u0336e\u0336 m\x00o\x1bney", "free money"),
        ("a\u2003\u200b\u3000b\u2028c", "a b c"),
    ],
)
def test_other_disguises(disguised, text):
    assert normalise(disguised, set()) == text
