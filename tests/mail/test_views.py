"""The other readings of a page: there when the main one may be wrong, and absent from honest mail."""

import pytest

from spamicity.mail.body import View, joined
from spamicity.mail.reading import read_message
from spamicity.mail.sections import readings
from spamicity.scan_text import scan_text
from tests.support.messages import HEAD, html, html_part, multipart, part
from tests.support.random_pages import KINDS, random_page

SPAM = "congratulations, your address was drawn in our cash lottery. send the handling fee today to claim your prize"
NEWS = " ".join(f"the minutes of meeting {number} are on the wiki, with notes from everyone." for number in range(20))


def others(source):
    return [text for text, _ in read_message(html(source)).others]


@pytest.mark.parametrize(
    "page",
    [
        f"<div style='display:none;max-height:0;overflow:hidden'>Save 50% today</div>{NEWS}",
        f"<style>@media (max-width:600px){{td{{display:block!important;width:100%}}}}</style><table><td>{NEWS}",
        f"<div style='unheard-of:1'>{NEWS}</div>",
        f"<img src=a.png alt=Logo>{NEWS}<!--[if mso]><xml><o:PixelsPerInch>96</o:PixelsPerInch></xml><![endif]-->",
    ],
)
def test_an_honest_page_has_one_reading(page):
    assert others(page) == []


def test_a_plain_alternative_is_read_only_if_it_says_more():
    same = multipart("alternative", part(f"See http://example.org/a-long-path. {NEWS}"), html_part(NEWS))
    assert not read_message(HEAD + same).others
    more = multipart("alternative", part(f"{SPAM} {NEWS}"), html_part(NEWS))
    assert [text for text, _ in read_message(HEAD + more).others] == [f"{SPAM} {NEWS}"]


@pytest.mark.parametrize(
    "page",
    [
        f"<div style='unheard-of:1'><div style='mask:url(a)'>{NEWS * 9}</div>{SPAM}</div>",
        f"{NEWS * 9}<div style='position:fixed;inset:0;background:white'>{SPAM}</div>",
        f"{NEWS * 9}<div style='color:white;mix-blend-mode:difference'>{SPAM}</div>",
        f"{NEWS * 9}<style>p::after{{content:'{SPAM}'}}</style><p>",
        f"{NEWS * 9}<style>.a{{display:none}}@media (max-width:600px){{.a{{display:block}}}}</style><p class=a>{SPAM}",
        f"Hello<img src=a.png alt='{SPAM}'>",
        f"Hello<input value='{SPAM}'>",
        f"Hello<!--[if mso]><p>{SPAM}</p><![endif]-->",
    ],
    ids=range(8),
)
def test_what_may_be_all_that_is_seen_is_read_alone(page):
    assert SPAM in others(page)


def test_letters_that_may_be_hidden_split_no_word():
    page = "".join(f"{SPAM[at : at + 3]}<span style='filter:opacity(0)'>q</span>" for at in range(0, len(SPAM), 3))
    assert SPAM in others(page)


def test_each_reading_stands_under_the_same_headers_with_the_subject_and_its_own_sites():
    main, alone, whole = readings(scan_text(html(f"Hi<p hidden>{SPAM} <a href='http://example.net/a'></a>")))
    start = main.removesuffix(b"hi  ")
    assert start.endswith(b"\f an offer\n")
    assert alone == start + f"{SPAM} http://example.net ".encode()
    assert whole == start + f"hi {SPAM} http://example.net ".encode()


def test_the_hosts_of_links_and_images_are_told_apart():
    page = "<a href='http://a.example/1'><img src='https://b.example/i'></a><img src=cid:1> http://a.example/2"
    reading = read_message(html(page))
    assert (reading.link_hosts, reading.image_hosts) == (["a.example"] * 2, ["b.example"])


@pytest.mark.parametrize("kind", KINDS)
def test_random_pages_read_the_same_compiled_and_not(kind):
    for seed in range(10):
        raw = html(random_page(kind, seed))
        reading = read_message(raw)
        assert "unreadable" not in reading.signals
        assert read_message(raw, careful=True) == reading


def test_readings_that_share_one_are_a_single_blank_apart():
    assert joined([View("ab " * 2000, [])] * 2).text == ("ab " * 2000).rstrip()
