"""Each signal appears for its sign, and for no honest neighbour of it."""

import pytest

from spamicity.mail.reading import read_message
from tests.support.messages import HEAD, attachment, html, html_part, multipart, part, plain


def header(name, value):
    kept = [line for line in HEAD.splitlines(keepends=True) if not line.startswith(name.encode())]
    return b"".join(kept) + f"{name}: {value}\n\nhello".encode()


def attaching(name, content_type="application/octet-stream"):
    return HEAD + multipart("mixed", part("hello"), attachment(name, content_type=content_type))


def link(target, label):
    return html(f'<a href="{target}">{label}</a>')


def alternatives(text, page):
    return HEAD + multipart("alternative", part(text), html_part(page))


WORDS = "planning meeting minutes budget question thanks everyone"
CASES = [
    ("from-blank", header("From", '"" <>'), header("From", "a@example.org")),
    ("from-malformed", header("From", "Your Bank"), header("From", "a@example.org (Your Bank)")),
    ("from-digits", header("From", "ab83921@example.org"), header("From", "newsletter2020@example.org")),
    (
        "from-other-domain",
        header("From", '"help@example.com" <a@example.org>'),
        header("From", "Example.org <a@news.example.org>"),
    ),
    ("from-other-domain", header("From", "bank.co.uk <a@shop.co.uk>"), header("From", "Dr.Sales <a@example.org>")),
    ("reply-to-other-domain", header("Reply-To", "a@example.com"), header("Reply-To", "a@help.example.org")),
    ("many-recipients", header("Cc", "a@example.net, " * 9), header("Cc", "a@example.net, " * 3)),
    ("no-recipient", header("To", "undisclosed-recipients:;"), header("To", "a@example.net")),
    ("subject-capitals", header("Subject", "ACT NOW!"), header("Subject", "NASA and ESA agree")),
    ("subject-capitals", header("Subject", "СКИДКИ ВСЕМ"), header("Subject", "会議 OK")),
    ("subject-blank", header("Subject", " "), header("Subject", "x")),
    (
        "reply-without-thread",
        header("Subject", "Re: x"),
        b"In-Reply-To: <2@example.org>\n" + header("Subject", "Re: x"),
    ),
    ("red-text", html("<font color=#FF0000>now</font>"), html("<font color=red> </font><font color=blue>now")),
    ("red-text", html("<p style='color:rgb(220,0,0)'>now"), html("<p style='background-color:red'>now")),
    (
        "link-other-domain",
        link("http://example.com/", "https://example.org/a"),
        link("http://a.example.org/", "www.example.org"),
    ),
    (
        "link-other-domain",
        link("http://example.org@example.com/", "Example.org"),
        link("http://example.com/", "setup.py"),
    ),
    ("url-numeric", plain("http://192.0.2.1/a"), plain("http://192.example.org/")),
    ("url-numeric", plain("http://0xC0000201/ "), plain("http://example.org/192.0.2.1")),
    ("url-punycode", plain("http://xn--e1a.example.org/"), plain("http://example.org/xn--a")),
    ("url-punycode", link("http://exаmple.org/", "x"), link("http://example.org/я", "x")),
    ("url-malformed", plain("http://%65xample.org/"), plain("(see http://example.org/%65).")),
    ("url-malformed", link("http:\\\\example.org", "x"), link("mailto:a@example.org", "x")),
    ("url-user", plain("http://bank@example.org/"), plain("http://example.org/@bank")),
    ("url-port", plain("http://example.org:8081/"), plain("https://example.org:443/")),
    ("url-shortener", plain("https://bit.ly/a"), plain("https://orbit.ly/a")),
    ("url-script", link("javascript:go()", "x"), link("http://example.org/javascript:", "x")),
    ("attachment-exe", attaching("a.SCR"), attaching("exe.txt")),
    ("attachment-double-extension", attaching("a.pdf.exe"), attaching("a-1.2.exe")),
    ("attachment-archive", attaching("a.zip"), attaching("a.pdf")),
    ("attachment-image", attaching("", "image/png"), attaching("a.svg", "image/svg+xml")),
    ("image-only", html("<img src='http://example.org/a.png'>"), html("<img src='a.png'>" + WORDS * 9)),
    ("html-form", html("<form>a</form>"), html("form")),
    ("html-script", html("<script>a</script>b"), html("<style>a</style>b")),
    ("no-text", plain(" \n"), plain("x")),
    ("alternatives-differ", alternatives(WORDS, "buy now"), alternatives(WORDS, f"<p>{WORDS}")),
]


@pytest.mark.parametrize(("signal", "marked", "unmarked"), CASES, ids=[case[0] for case in CASES])
def test_signal(signal, marked, unmarked):
    for careful in (False, True):
        assert signal in read_message(marked, careful).signals
        assert signal not in read_message(unmarked, careful).signals
