"""Each signal of a mail's shape fires for a small mail, and the catalogue names none that cannot fire."""

import pytest

from spamicity.mail.limits import LIMIT_SIGNALS
from spamicity.scan_text import scan_text
from spamicity.signals.catalogue import BY_LIKENESS, HISTORY_PREFIXES, SIGNALS, meaning_of
from spamicity.signals.facts import Sender, Thread, facts_in
from tests.mail.test_reading_signals import CASES as READING_CASES
from tests.mail.test_reading_signals import alternatives, attaching, header, link
from tests.support.files import locked_zip, qr_code, saved, with_files
from tests.support.messages import HEAD, html, plain


def sent_by(sender):
    return header("From", sender)


def about(subject):
    return header("Subject", subject)


def linking(*hosts):
    return plain(" ".join(f"http://{host}/{number}" for number, host in enumerate(hosts)))


def picturing(host):
    return html(f"<img src='http://{host}/a.png'>hello")


USUAL = plain("the minutes of the meeting " * 20)
# A signal, a mail that has it, and a near one that has not.
CASES = [
    ("from-user-random", sent_by("x7k2m9p@example.org"), sent_by("anna1990@example.org")),
    ("from-new-tld", sent_by("a@offers.click"), sent_by("a@offers.de")),
    ("from-domain-long", sent_by("a@averylongnameindeed.com"), sent_by("a@averylongnameindeed.example.com")),
    ("from-domain-digits", sent_by("a@shop24.com"), sent_by("a@my-shop.com")),
    ("from-domain-hyphen", sent_by("a@my-shop.com"), sent_by("a@my-shop.example.com")),
    ("from-domain-random", sent_by("a@xkqzvb.com"), sent_by("a@strength.com")),
    ("from-domain-unreal", sent_by("a@shop.notatld"), sent_by("a@shop.click")),
    ("from-subdomain", sent_by("a@news.example.org"), sent_by("a@example.co.uk")),
    ("from-subdomain-deep", sent_by("a@a.b.c.example.org"), sent_by("a@a.b.example.co.uk")),
    ("from-subdomain-random", sent_by("a@xkqzvb.example.org"), sent_by("a@news.example.org")),
    ("name-missing", sent_by("a@example.org"), sent_by("a@example.org (Anna)")),
    ("name-decorated", sent_by("★ Deals <a@example.org>"), sent_by("Jean-Luc O'Hara <a@example.org>")),
    ("name-decorated", sent_by("best_new_deals <a@example.org>"), sent_by("anna_b <a@example.org>")),
    ("name-fits-domain", sent_by("Example News <a@example.org>"), sent_by("Other News <a@example.org>")),
    ("name-fits-user", sent_by("Anna Berg <aberg@example.org>"), sent_by("Anna Berg <info@example.org>")),
    ("name-unrelated", sent_by("Anna Berg <info@example.org>"), sent_by("Анна <info@example.org>")),
    ("name-other-script", sent_by("Анна <info@example.org>"), sent_by("Zoë <info@example.org>")),
    ("name-claims-recipient", sent_by("example.net support <a@example.org>"), sent_by("example.net <a@example.net>")),
    ("text-names-domain", plain("from all at example"), USUAL),
    ("reply-to-sender", header("Reply-To", "sales@example.org"), header("Reply-To", "help@example.org")),
    ("reply-to-other-address", header("Reply-To", "help@example.org"), header("Reply-To", "sales@example.org")),
    ("reply-to-many", header("Reply-To", "a@example.org, " * 4), header("Reply-To", "a@example.org, " * 3)),
    ("id-malformed", header("Message-ID", "<1@2@example.org>"), USUAL),
    ("id-malformed", header("Message-ID", "1@example.org"), header("Message-ID", "<1@example.org> (added)")),
    ("id-missing", USUAL.replace(b"Message-ID", b"X-Id"), USUAL),
    ("id-no-domain", header("Message-ID", "<1@laptop>"), USUAL),
    ("id-sender-domain", header("Message-ID", "<1@mx.example.org>"), header("Message-ID", "<1@example.com>")),
    ("id-other-domain", header("Message-ID", "<1@example.com>"), USUAL),
    ("to-named", header("To", "Anna <user@example.net>"), header("To", "<user@example.net>")),
    ("to-self", header("To", "sales@example.org"), header("To", "help@example.org")),
    ("copied", header("Cc", "b@example.net"), USUAL),
    ("subject-decorated", about("f.r.e.e gift"), about("release 1.2.3.4")),
    ("subject-decorated", about("really?!?"), about("really? yes! go!")),
    ("subject-exclaims", about("hello!"), about("hello?")),
    ("subject-money", about("only € 5"), about("the $path variable")),
    ("subject-pictograph", about("gifts 🎁"), about("café — open")),
    ("subject-token", about("your order ab123x."), about("your ab123x order")),
    ("subject-names-recipient", about("notice for example.net"), about("notice for a user")),
    ("in-thread", header("References", "<0@example.net>"), USUAL),
    ("discussion-list", header("List-Post", "<mailto:l@example.org>"), header("List-Id", "<l.example.org>")),
    ("unsubscribe-field", header("List-Unsubscribe", "<mailto:l@example.org>"), USUAL),
    ("mailer-named", header("User-Agent", "Mutt"), USUAL),
    ("priority-set", header("X-Priority", "3"), USUAL),
    ("priority-high", header("X-Priority", "1 (Highest)"), header("X-Priority", "3")),
    ("html", html("hello"), USUAL),
    ("html-only", html("hello"), alternatives("hello", "hello")),
    ("html-frame", html("<iframe></iframe>hello"), html("hello")),
    ("html-object", html("<object></object>hello"), html("hello")),
    ("text-very-short", plain("a" * 99), plain("a" * 100)),
    ("text-short", plain("a" * 399), plain("a" * 400)),
    ("text-long", plain("a" * 3000), plain("a" * 2999)),
    ("text-quotes", plain("Anna skrev:\n> one\n> two"), plain("menu: > file")),
    ("hidden-preview", html("<p hidden>a line</p>hello"), html("hello")),
    ("hidden-text", html(f"<p hidden>{'a line ' * 50}</p>hello"), html("<p hidden>a line</p>hello")),
    ("invisible-characters", plain("fr\u200bee"), plain("free \u200b gift")),
    ("look-alike-letters", plain("frее"), plain("free её")),
    ("reversed-text", html("<bdo dir=rtl>eerf</bdo>"), html("<p dir=rtl style='unicode-bidi: embed'>שלום")),
    ("styled-letters", plain("ｆｒｅｅ"), plain("free")),
    (
        "scattered-letters",
        plain("s e n d  t h e  h a n d l i n g  c o s t  t o d a y  f r o m  y o u r  b a n k"),
        plain("a b"),
    ),
    ("needless-accents", plain("yóúr prízé wás óúr gíft"), plain("déjà été là")),
    ("links-none", USUAL, linking("example.org")),
    ("links-many", linking(*["example.org"] * 20), linking(*["example.org"] * 19)),
    ("links-many-domains", linking(*(f"{c}.com" for c in "abcde")), linking(*(f"{c}.a.com" for c in "abcde"))),
    ("links-only-sender", linking("example.org", "www.example.org"), linking("example.org", "example.com")),
    ("links-include-sender", linking("example.org", "example.com"), linking("example.org")),
    ("links-not-sender", linking("example.com"), linking("example.org", "example.com")),
    ("links-https", link("https://example.org/", "here"), linking("example.org")),
    ("links-http-only", linking("example.org"), link("https://example.org/", "here")),
    ("link-new-tld", linking("offers.click"), linking("offers.de")),
    ("link-domain-random", linking("xkqzvb.com"), linking("xkqzvb.example.com")),
    ("link-shared-host", linking("offers.github.io"), linking("offers.com.au")),
    ("images-sender", picturing("img.example.org"), picturing("example.com")),
    ("images-not-sender", picturing("example.com"), picturing("img.example.org")),
]
FILES = {"calendar": "ics", "disk-image": "iso", "document": "docx", "html": "htm", "macro": "docm", "other": "xyz"}
FILES |= {"pdf": "pdf", "script": "js", "signature": "asc", "text": "txt"}
CASES += [(f"attachment-{kind}", attaching(f"a.{end}"), attaching("a.zip")) for kind, end in FILES.items()]
CASES += [
    ("attachment-password", with_files(("a.zip", locked_zip("a"))), attaching("a.zip")),
    ("link-in-qr-code", *[with_files(("a.png", saved(qr_code(text)))) for text in ("https://example.org/", "seat 12")]),
    ("attachment-media", attaching("", "audio/ogg"), USUAL),
    ("attachment-report", attaching("", "message/delivery-status"), USUAL),
    ("bounce", attaching("", "message/delivery-status"), attaching("", "message/rfc822")),
    ("bounce", sent_by("Mail Delivery System <MAILER-DAEMON@example.org>"), sent_by("Postmaster <ann@example.org>")),
    ("bounce", sent_by("MAILER-DAEMON <>"), USUAL),
    ("bounce", header("Auto-Submitted", "auto-replied"), header("Auto-Submitted", "auto-generated")),
    *READING_CASES,
]


def facts(raw, careful=False):
    return facts_in(scan_text(raw, careful))


@pytest.mark.parametrize(("signal", "having", "lacking"), CASES, ids=[case[0] for case in CASES])
def test_signal(signal, having, lacking):
    assert signal in facts(having).signals
    assert signal not in facts(lacking).signals
    assert all(map(meaning_of, facts(having).signals))
    assert (facts(having, careful=True), facts(lacking, careful=True)) == (facts(having), facts(lacking))


def test_every_signal_of_the_catalogue_has_a_case():
    from_the_site = {name for name in SIGNALS if name.startswith((*HISTORY_PREFIXES, "user-"))} | BY_LIKENESS
    assert SIGNALS.keys() - from_the_site - LIMIT_SIGNALS - {"unreadable", "trapped"} == {case[0] for case in CASES}


def test_the_sender_is_named():
    found = facts(sent_by('"Pay Pal" <Service@Mail.PayPa1.co.uk.>'))
    assert found.sender == Sender("service@mail.paypa1.co.uk", "pay pal", "paypa1.co.uk", "paypal")
    assert "from-tld-uk" in found.signals


@pytest.mark.parametrize(
    ("fields", "thread"),
    [
        ("Message-ID: <A@x>\nIn-Reply-To: <b@x> (Bob)\nReferences: <r@x>\n <c@x>", Thread("a@x", "b@x", "r@x")),
        ("References: <r@x> <c@x>", Thread("", "c@x", "r@x")),
        ("Message-ID: a@x\nIn-Reply-To: your mail of Monday <", Thread()),
    ],
)
def test_the_thread_is_named(fields, thread):
    assert facts(f"{fields}\nSubject: hello\n\nhello".encode()).thread == thread


def test_pasted_text_lacks_nothing():
    assert facts(b"hello").signals == ["links-none", "subject-blank", "text-very-short"]


def test_fields_of_mail_stores_change_nothing():
    assert facts(b"X-Mozilla-Status: 0001\nStatus: RO\nReturn-Path: <>\n" + HEAD + b"\nhello") == facts(plain("hello"))
