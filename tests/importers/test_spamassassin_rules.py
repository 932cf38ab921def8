"""SpamAssassin's rules, as `import` carries them over."""

import itertools
from pathlib import Path

import pytest

from tests.support.importing import run_import, write
from tests.support.parts import need_program
from tests.support.ruling import mail
from tests.support.spamassassin import hits_of

RULES = r"""
header   SUBJ       Subject =~ /^win\b/i
header   SUBJ_END   Subject =~ /prize\s/
header   NOT_MAILER X-Mailer !~ /^Good/
header   UNSET      X-Tool =~ /^none$/ [if-unset: none]
header   HAS_TOOL   exists:X-Tool
header   ADDR       Reply-To:addr =~ /^desk@/
header   NAME       Reply-To:name =~ /^Help Desk$/
header   RAW        Subject:raw =~ /=\?utf-8\?/
header   DECODED    Subject =~ /F\xC3\xBCr/
header   WHOLE      ALL =~ /^X-Mailer: Good.*\nX-Tool:/m
header   TO_CC      ToCc =~ /carol@/
header   ID         MESSAGEID =~ /resent/
header   EXCEPT     X-Mailer =~ /^(?!.*safe).*Bulk/
body     TEXT       /wire\s+the money/i
body     IN_SUBJECT /prize/
body     NO_SUBJECT /prize/
tflags   NO_SUBJECT nosubject
body     DISGUISED  /(?!viagra)v[i1]agra/i
body     HASH       /order \#\d+/   # a comment
rawbody  SOURCE     /<font color/i
uri      LINK       m{^https?://bad\.example\.org/Pay}
body     __A        /alpha/
body     __B        /beta/
body     __C        /gamma/
body     __OFF      /alpha/
score    __OFF      0
meta     BOTH       __A && !(__B || __OFF)
meta     TWO        (__A + __B + __C) >= 2
meta     ON_META    TWO && !TEXT
ifplugin Mail::SpamAssassin::Plugin::ReplaceTags
  replace_start <
  replace_end   >
  replace_tag   O  [o0]
  replace_tag   N  n
  replace_inter GAP \W?
  body          TAGGED /\bl<inter GAP><O><N>g/
  replace_rules TAGGED
else
  body          TAGGED /never/
endif
"""
MAILS = [
    mail(),
    mail("Wire the\nmoney for order #12: alpha", "Subject: WIN a prize\nX-Mailer: Good one\nX-Tool: a\n"),
    mail("wire\n\nthe money, a prize: alpha beta", "Subject: =?utf-8?q?F=C3=BCr?=\nCc: carol@example.net\n"),
    mail("V1agra l0-ng beta gamma", "Subject: winter\nReply-To: Help Desk <desk@example.org>\nX-Mailer: My Bulk\n"),
    mail("viagra", "Subject: x\nResent-Message-ID: <resent@example.org>\nX-Mailer: Bulk, safe\nX-Tool: none\n"),
    mail('<FONT color=red><a href="http://bad.example.org/Pay?a">wire <b>the</b> money</a>', kind="html"),
]


@pytest.fixture
def imported(tmp_path):
    return lambda text, **files: run_import("spamassassin", write(tmp_path, {"local.cf": text, **files}))


def test_the_rules_hit_the_same_mail_as_in_the_real_spamassassin(tmp_path):
    need_program("spamassassin")
    plugins = "".join(f"loadplugin Mail::SpamAssassin::Plugin::{name}\n" for name in ("Check", "ReplaceTags"))
    site = write(tmp_path / "site", {"init.pre": plugins, "local.cf": RULES})
    write(tmp_path, {"stock/none.cf": "required_score 5\n"} | {f"{n}.eml": each for n, each in enumerate(MAILS)})
    result, hit = run_import("spamassassin", site), set()
    for path, names in hits_of([tmp_path / f"{n}.eml" for n in range(len(MAILS))], tmp_path / "stock", site):
        theirs = {name.lower().replace("_", "-") for name in names if not name.startswith("__")}
        assert result.hits(Path(path).read_bytes()) == theirs, path.name
        hit |= theirs
    assert hit == set(result.policy["rules"])
    assert "24 of 24 rules (100%)" in result.report


@pytest.mark.parametrize(
    "expression",
    [
        "A + B + C > 1",
        "A + B + C == 2",
        "A + B != 1",
        "2*A + B + C >= 3",
        "(3 * A - 2 * B) + 0.5 * C > 1",
        "A - B",
        "A + B < C + 1",
        "(A + B) / 2 > 0.6",
        "(A && B) + C <= 1",
        "S > 1 || !C",
    ],
)
def test_arithmetic(imported, expression):
    parts = "".join(f"body __{name} /word{name}/\n" for name in "ABC") + "meta __S __A + __B + __C\n"
    result = imported(f"{parts}meta SUM {''.join('__' * char.isalpha() + char for char in expression)}\n")
    python = expression.replace("&&", "and").replace("|| !", "or not ")
    for bits in itertools.product((0, 1), repeat=3):
        values = dict(zip("ABC", bits, strict=True))
        message = mail(" ".join(f"word{name}" for name in values if values[name]) or "none")
        assert bool(result.hits(message)) == bool(eval(python, values | {"S": sum(bits)})), bits


def test_scores(imported):
    names = ["PLAIN", "FOUR", "MORE", "T_TRIAL", "NICE", "OFF", "HUGE", "LATER"]
    result = imported(
        "score FOUR 0 1 2 3.5\nscore MORE 2\nscore MORE (0.5)\ntflags NICE nice\nscore OFF 0\nscore HUGE 500\n"
        "score LATER 1\nscore LATER -2\ndescribe PLAIN Says   hello\n"
        "score BAYES_99 5\nscore PLAIN (1)\nscore FOUR 1,5\n" + "".join(f"body {name} /hello/\n" for name in names)
    )
    points = {name: rule["points"] for name, rule in result.policy["rules"].items()}
    assert points == {"plain": 1, "four": 3.5, "more": 2.5, "t-trial": 0.01, "nice": -1, "huge": 100, "later": -2}
    assert "# PLAIN: Says   hello" in result.text and "500 points are cut" in result.text
    for line, reason in ((7, "replaces"), (10, "not defined"), (11, "adds to"), (12, "one score"), (18, "score is 0")):
        assert reason in result.reason("local.cf", line)


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("header X eval:check_rbl('a', 'b.example.')", "senders.dns_lists"),
        ("body X eval:html_test('a')", "plugin"),
        ("mimeheader X Content-Type =~ /exe/", "file-name"),
        ("full X /a/", "undecoded"),
        ("header X X-Spam-Relays-External =~ /a/", "works out"),
        ("header X From:addr:domain =~ /a/", ":addr:domain"),
        ("header X Received =~ /^from a/", "first or last"),
        ("header X Subject /a/", "expected a test"),
        (r"body X /a\nb/", "line break"),
        ("body X /a#b/", "\\#"),
        ("meta X __A || __BAD\nbody __A /a/\nbody __BAD /(a)\\1/", "needs __BAD"),
        ("meta X __A && !SPF_PASS\nbody __A /a/", "SPF_PASS is not defined"),
        ("meta X __A > 2\nbody __A /a/\ntflags __A multiple", "counts the hits of __A"),
        ("meta X __Y\nmeta __Y X", "needs __Y"),
        ("meta X (((", "ends too soon"),
        ("meta X 1", "every mail"),
        ("body X /<V>iagra/\nreplace_rules X", "tag V is not defined"),
    ],
)
def test_a_rule_that_cannot_be_carried_over_is_named_with_all_its_lines(imported, lines, reason):
    result = imported(f"{lines}\nscore X 2\ndescribe X Odd\n")
    assert not result.data
    assert reason in result.reason("local.cf", 1)
    assert all(result.reason("local.cf", line) for line in range(1, lines.count("\n") + 4))
    assert "0 of 1 rules (0%)" in result.report


def test_names_that_would_collide_stay_apart(imported):
    names = ["A_B", "a_b", "RULE_A_B", "L" * 40, "L" * 41]
    result = imported("".join(f"body {name} /w{n}/\n" for n, name in enumerate(names)) + "meta BOTH a_b && A_B\n")
    assert result.hits(mail("w1 w4")) == {"a-b-2", "l" * 33 + "-2"}
    assert "both" in result.hits(mail("w0 w1"))


def test_long_chains_and_shared_parts_load(imported):
    chain = "".join(f"meta M{n + 1} M{n} && __SHARED\n" for n in range(25))
    result = imported(f"body M0 /alpha/\nbody __SHARED /beta/\n{chain}")
    assert len(result.hits(mail("alpha beta"))) == 26
    assert result.text.count("matches: beta") == 2


def test_the_envelope_sender(imported):
    result = imported(r"header BOUNCER EnvelopeFrom =~ /\@bulk\.example$/i")
    assert result.hits(mail(), sender="a@bulk.example") == {"bouncer"}
    assert not result.hits(mail(), sender="a@bulk.example.org")


def test_a_latin1_file(imported):
    result = imported("body GREETING /grüße/i\r\ndescribe GREETING Grüße\r\n".encode("latin-1"))
    assert result.hits(mail("Viele GRÜßE")) == {"greeting"}
    assert "Latin-1" in result.report


def test_text_from_a_file_stays_text(imported):
    result = imported("body X /a'b: \x85\u2028\"/\ndescribe X one\u2028senders: {verify: true}\x1b[2J\nod\x1bd x\n")
    assert list(result.data) == ["policy"]
    assert (result.text + result.report).replace("\n", "").isprintable()
