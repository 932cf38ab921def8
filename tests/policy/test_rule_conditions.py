"""What each kind of condition sees of a mail."""

import base64

import pytest

from spamicity.mail.authors import authors_of
from tests.support import files
from tests.support.files import with_files, zipped
from tests.support.ruling import mail, meets, ruled

PAGE = """<style>p {color: Teal}</style><p>Dear   <b>Cus</b>tomer,<br>pay&nbsp;&amp; go
</p> <p>Second</p><a href="https://Example.ORG/Pay?id=A1&amp;x=2">here</a><img src="http://img.example/P.gif">
<div style="display:none">Code Word</div>"""
ENCODED = mail(
    base64.b64encode("Wire  the\nMöney now\n\nto HTTP://Bank.example/Acct.".encode()).decode(),
    "Subject: =?utf-8?q?F=C3=BCr?=\n Sie\nContent-Transfer-Encoding: base64\n",
)


@pytest.mark.parametrize(
    ("message", "part", "pattern", "expected"),
    [
        (ENCODED, "text", "^Wire the Möney now$", True),
        (ENCODED, "text", "wire the", False),
        (ENCODED, "text", "(?i)WIRE THE MÖNEY", True),
        (ENCODED, "text", "now.*to", False),
        (ENCODED, "text", r"now\sto", True),
        (ENCODED, "text", "Sie", False),
        (ENCODED, "html", "Wire", False),
        (ENCODED, "link", r"^HTTP://Bank\.example/Acct$", True),
        (mail(PAGE, kind="html"), "text", "^Dear Customer, pay & go$", True),
        (mail(PAGE, kind="html"), "text", "^Second$", True),
        (mail(PAGE, kind="html"), "text", "Teal|<b>", False),
        (mail(PAGE, kind="html"), "text", "Code Word", True),
        (mail(PAGE, kind="html"), "html", "color: Teal.*<b>", True),
        (mail(PAGE, kind="html"), "link", r"^https://Example\.ORG/Pay\?id=A1&x=2$", True),
        (mail(PAGE, kind="html"), "link", r"P\.gif$", True),
        (mail(PAGE, kind="html"), "link", r"(?s)A1.*gif", False),
        (mail("https://www.google.com/url?q=https://bad.example/x"), "link", r"^https://bad\.example/", True),
        (mail("See www.Bad.example/Path."), "link", r"^http://www\.Bad\.example/Path$", True),
        (mail("http://%62ad.example/"), "link", r"//bad\.example/", True),
        (mail("<mailto:Eve@bad.example>"), "link", r"^mailto:Eve@bad\.example$", True),
        (with_files(("a.docx", files.docx(files.paragraph("http://a.example/Pay")))), "link", "/Pay$", True),
        (mail("Cheap Vі\u200bagrа here"), "text", r"(?i)\bviagra\b", True),
        (mail("word " * 9000 + "Needle"), "text", "Needle", True),
        (mail(""), "text", r"\A\z", True),
        (with_files(("a.docx", files.docx(files.paragraph("Gift Card")))), "text", "Gift Card", True),
        (with_files(("Setup.EXE", b"x")), "file-name", r"^Setup\.EXE$", True),
        (with_files(("setup.exe. ", b"x")), "file-name", r"\.exe$", True),
        (with_files(("setup.e\u200bxe", b"x")), "file-name", r"\.exe$", True),
        (with_files(("setup.exe.txt", b"x")), "file-name", r"\.exe$", False),
        (with_files(("a.zip", zipped({"b.zip": zipped({"in/c.abc": b"x"})}))), "file-name", r"^c\.abc$", True),
        (with_files(("a.zip", zipped({f"{n}.abc": b"x" for n in range(300)}))), "file-name", r"^250\.abc", True),
        (with_files(*[(f"{n}.abc", b"x") for n in range(200)]), "file-name", r"^100\.abc", True),
        (mail(), "file-name", "", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_parts(message, part, pattern, expected):
    assert meets(message, {"part": part, "matches": pattern or "^"}) is expected


FIELDS = mail(
    fields="Received: from a\nReceived: from b\n\tby c\nX-Empty:\n"
    'Cc: "Lee, B" <b@x.example>, c@y.example (=?utf-8?q?C=C3=A9?=)\n'
)


@pytest.mark.parametrize(
    ("message", "condition", "expected"),
    [
        (ENCODED, {"header": "SUBJECT", "matches": "^Für Sie$"}, True),
        (ENCODED, {"header": "Subject", "as": "raw", "matches": r"^=\?utf-8"}, True),
        (ENCODED, {"header": "Content-Transfer-Encoding:", "matches": ["uuencode", "base64"]}, True),
        (ENCODED, {"header": "*", "matches": "^Subject: Für Sie$"}, True),
        (FIELDS, {"header": "Received", "matches": "^from b by c$"}, True),
        (FIELDS, {"header": "Received", "matches": "(?s)a.*b"}, False),
        (FIELDS, {"header": "X-Empty"}, True),
        (FIELDS, {"header": "X-Mailer"}, False),
        (FIELDS, {"header": "X-Mailer", "matches": "^$"}, False),
        (FIELDS, {"header": "Cc", "as": "address", "matches": r"^c@y\.example$"}, True),
        (FIELDS, {"header": "Cc", "as": "name", "matches": "^Lee, B$"}, True),
        (FIELDS, {"header": "Cc", "as": "name", "matches": "^Cé$"}, True),
        (FIELDS, {"header": "Cc", "as": "name", "matches": "example"}, False),
        (FIELDS, {"signal": "copied"}, True),
        (FIELDS, {"signal": "html"}, False),
        (FIELDS, {"from": "@example.org"}, True),
        (FIELDS, {"from": ["@example.org", "!ann@example.org"]}, False),
        (FIELDS, {"from": "*@*.org"}, True),
        (FIELDS, {"from": []}, False),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else str(value),
)
def test_header_fields_and_signals(message, condition, expected):
    assert meets(message, condition) is expected


def test_the_envelope():
    envelope = {"client": "192.0.2.7", "sender": "Al+x@Vendor.example", "recipients": ["sales@example.net"]}
    policy = {"aliases": {"sales@example.net": "bob@example.net"}}
    for condition in (
        {"client": "192.0.2.0/24"},
        {"sender": "al@vendor.example"},
        {"sender": "@vendor.example"},
        {"recipient": "sales@example.net"},
        {"recipient": "bob@example.net"},
        {"signal": "spf-pass"},
    ):
        assert meets(mail(), condition, policy=policy, signals=["spf-pass"], **envelope), condition
        assert not meets(mail(), condition, client="::1", sender="a@b.example", recipients=["c@example.net"]), condition


def test_a_sender_gains_nothing_by_hidden_text_a_second_author_or_a_forwarders_address():
    hidden, word = mail(PAGE, kind="html"), {"part": "text", "matches": "Code Word"}
    assert not meets(hidden, word, points=-1)
    assert meets(mail("Code Word"), word, points=-1)
    assert meets(hidden, {"unless": [word]})
    through_another = {"a": {"when": [word], "points": 1}, "b": {"when": [{"signal": "rule-a"}], "action": "allow"}}
    assert ruled(hidden, through_another, log_odds=9).action == "tag"

    two = mail(fields="From: eve@evil.example\n")
    assert meets(two, {"from": "@evil.example"})
    assert not meets(two, {"from": "@example.org"}, points=-1)

    forwarded = "SRS0=ab=cd=vendor.example=al@forwarder.example"
    assert meets(mail(), {"sender": "@vendor.example"}, sender=forwarded)
    assert not meets(mail(), {"sender": "@vendor.example"}, points=-1, sender=forwarded)


YES, NO = {"header": "Subject"}, {"header": "X-None"}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"when": [YES, YES]}, True),
        ({"when": [YES, NO]}, False),
        ({"when": YES, "unless": [NO, NO]}, True),
        ({"when": YES, "unless": [NO, YES]}, False),
        ({"unless": NO}, True),
        ({"any": [NO, YES]}, True),
        ({"when": [YES, {"any": [NO, NO]}]}, False),
        ({"any": [YES, NO, {"signal": "to-named"}], "at_least": 2}, False),
        ({"any": [YES, NO, {"unless": NO}], "at_least": 2}, True),
        ({"any": [NO, {"when": [YES, YES], "unless": NO}]}, True),
        ({"text": "meeting", "when": YES}, True),
        ({"text": "party", "when": YES}, False),
        ({"text": "meeting", "unless": YES}, False),
        ({"when": [{"signal": "rule-phrase"}, {"signal": "rule-Z_Later"}]}, True),
        ({"when": {"signal": "rule-empty"}}, False),
        ({"action": "reject"}, False),
    ],
    ids=str,
)
def test_joining(rule, expected):
    others = {"phrase": {"subject": "minutes", "points": 0}, "z-later": {"when": YES, "points": 0}}
    signals = ruled(mail(), {"a": {"points": 2, **rule}, "empty": {"points": 1}, **others}).signals
    assert signals == {"rule-phrase": 0, "rule-z-later": 0, **({"rule-a": 2} if expected else {})}


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (b"Ann <ann@a.example>", ["ann@a.example"]),
        (b'"boss@b.example" <ann@a.example>', ["ann@a.example"]),
        (b"=?utf-8?q?=3Cboss=40b=2Eexample=3E?= <ann@a.example>", ["ann@a.example"]),
        (b"Lee, Ann <ann@a.example> (boss@b.example)", ["ann@a.example"]),
        (b"ann(note)@a.example", ["ann@a.example"]),
        (b"Team: ann@a.example, <bob@a.example>;", ["ann@a.example", "bob@a.example"]),
        (b'"Ann <ann@a.example>', ["ann@a.example"]),
        (b"Ann <ann@a.example", ["ann@a.example"]),
        (b"Ann\r\n < ann @ a.example >", ["ann@a.example"]),
        (b"<@relay.example:ann@a.example>", ["ann@a.example"]),
        (b'"ann lee"@a.example', ['"ann lee"@a.example']),
        (b"=?utf-8?q?Ann_=3Cann=40a=2Eexample=3E?=", ["ann@a.example"]),
        (b'"' + b"x " * 20_000 + b'" <ann@a.example>', ["ann@a.example"]),
        (b"(" * 50_000, []),
        (b"<>", []),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_the_addresses_in_from(field, expected):
    assert authors_of(b"From: %b\nSubject: a\n\nb" % field) == expected
