"""Translated patterns, with Perl itself as the judge of what they should match."""

import json
import random
import subprocess

import pytest
import re2

from spamicity.importers.perl.parsing import Written, undelimited
from spamicity.importers.perl.translating import VALUE, WHOLE, Piece, View, as_globs, for_piece, for_re2, read
from spamicity.importers.source import LeftOut
from tests.support.parts import need_program

PERL = r"""
use JSON::PP; no warnings;
my ($patterns, $texts) = @{decode_json(<STDIN>)};
for (@$patterns) { my $re = qr/$_/aa; print map({ $_ =~ $re ? 1 : 0 } @$texts), "\n" }
"""
MARKS = ["^", "$", r"\b", r"\Z", r"\z", r"\A"]
ATOMS = [
    *"aabbA1 .",
    *MARKS,
    *(f"\\{letter}" for letter in "sSwWdhn"),
    "[ab]",
    "[^a]",
    r"[\W1]",
    "[[:upper:]]",
    r"\x61",
]
REPEATS = [*[""] * 8, "?", "*", "+", "{2}", "{1,2}", "{0,2}?", "++", "*+"]
GROUPS = ["(", "(?:", "(?i:", "(?s:", "(?m:", "(?!", "(?!", "(?=", "(?>"]


def translated(text, view=WHOLE, notes=None):
    return for_re2(read(undelimited(text), set() if notes is None else notes), view)


def random_pattern(chance, depth=0):
    items = [chance.choice(["(?<!a)", "(?<=b)", r"(?<!a\s)"])] if chance.random() < 0.1 else []
    for _ in range(chance.randint(1, 3)):
        if depth < 2 and chance.random() < 0.3:
            opening = chance.choice(GROUPS)
            inner = "|".join(random_pattern(chance, depth + 1) for _ in range(chance.randint(1, 2)))
            items.append(f"{opening}{inner})" + ("" if opening[-1] in "!=" else chance.choice(REPEATS)))
        else:
            atom = chance.choice(ATOMS)
            items.append(atom + ("" if atom in MARKS else chance.choice(REPEATS)))
    return "".join(items)


def differences(seed, count, view):
    """Also how many of the patterns could be translated."""
    chance = random.Random(seed)
    patterns = [chance.choice(["", "(?i)"]) + random_pattern(chance) for _ in range(count)]
    letters = "aabbAB1 -" + "\n" * (not view.one_line)
    texts = ["".join(chance.choices(letters, k=chance.randint(0, 5))) for _ in range(60)]
    given = json.dumps([patterns, texts])
    lines = subprocess.run([need_program("perl"), "-e", PERL], input=given, text=True, capture_output=True, check=True)
    wrong, tried = [], 0
    for pattern, expected in zip(patterns, lines.stdout.split(), strict=True):
        try:
            ours = for_re2(read(Written(pattern), set()), view)
        except LeftOut:
            continue
        tried, search = tried + 1, re2.compile(ours).search
        pairs = zip(texts, expected, strict=True)
        wrong += [(pattern, ours, text) for text, hit in pairs if bool(search(text)) != (hit == "1")][:1]
    return wrong, tried


@pytest.mark.parametrize("view", [VALUE, WHOLE], ids=["a line", "lines"])
def test_random_patterns_match_what_they_do_in_perl(view):
    wrong, tried = differences(1, 400, view)
    assert not wrong
    assert tried > 150


@pytest.mark.parametrize(
    ("perl", "expected"),
    [
        (r"/\bFree\s+money\b/i", r"(?i)\bfree\s+money\b"),
        ("m{a/b{2}}", "a/b{2}"),
        (r"/a b \  [ ]c # more/x", "ab  c"),
        (r"/a\h\e\@\/\Z/", r"a[\t ]\x{1B}@/\n?$"),
        ("/a(?i:b)c/", "a[Bb]c"),
        ("/(?<word>a)(?#why)b{,2}/", "ab{0,2}"),
        ("/a{x}/", r"a\{x\}"),
        (r"/caf\xC3\xA9/", "café"),
        (r"/\xD0[\xB0-\xBF]+?/", None),
        (r"/(?:\xD0[\xB0-\xBF]|\xE2\x82\xAC){3}/", r"(?:[а-п]|\x{20AC}){3}"),
        (r"/\xF0\x9F\x98/", r"[\x{1F600}-\x{1F63F}]"),
        (r"/[\x80-\xff]/", r"[^\x{0}-\x{7F}]"),
        ("/Über/i", "(?i)über"),
        (r"/\d++x/", r"\d+x"),
        ("/a.{0,1500}b/", "a.{0,1000}.{0,500}b"),
        ("/(?:a{400}){3}/", "(?:a{400}){2}(?:a{400}){1}"),
        ("/(?!ab)[a4][b8]/", "4[8b]|a8"),
    ],
)
def test_spelling(perl, expected):
    if expected is None:
        with pytest.raises(LeftOut, match="parts of UTF-8"):
            translated(perl)
    else:
        assert translated(perl) == expected


@pytest.mark.parametrize(
    ("perl", "reason"),
    [
        (r"/(a)\1/", "back-reference"),
        ("/a(?=.*b)c/", "look-ahead"),
        ("/a(?<!b)c/", "look-behind"),
        ("/a++a/", "possessive"),
        ("/(?R)/", "RE2 lacks"),
        ("/(?{ system })/", "RE2 lacks"),
        (r"/\Qa\E/", r"\\Q"),
        ("/a/e", "unknown flag e"),
        ("/a", "does not end"),
        ("a", "expected a pattern"),
        ("/[a/", "not closed"),
        ("/" + "(" * 500 + "/", "too deeply"),
        ("/((a{999}){999}){999}/", "repeats too much"),
    ],
)
def test_what_cannot_be_translated_says_why(perl, reason):
    with pytest.raises(LeftOut, match=reason):
        translated(perl)


def test_a_lone_byte_is_latin1_and_that_is_said():
    notes = set()
    assert translated(r"/caf\xE9 \xE7\xE3o/", notes=notes) == "café ção"
    assert "Latin-1" in notes.pop()


def test_a_match_stays_in_its_paragraph_but_may_end_with_it():
    search = re2.compile("(?m)" + translated(r"/buy\s+now\W/", View(True, True, True))).search
    assert [bool(search(text)) for text in ("buy now!", "buy now", "buy\nnow!", "buy nowt")] == [1, 1, 0, 0]


def test_a_pattern_for_a_piece_stays_inside_it():
    search = re2.compile(for_piece(read(Written(r"(^|\.)bad\.org$"), set()), Piece("^http://", "/", "(?:/|$)"))).search
    links = (
        "http://bad.org",
        "http://a.bad.org/x",
        "http://notbad.org/",
        "http://x.net/a.bad.org",
        "http://bad.org.uk",
    )
    assert [bool(search(link)) for link in links] == [1, 1, 0, 0, 0]


def test_a_simple_pattern_becomes_entries():
    assert as_globs(read(Written(r"^(news|info)-.*@Shop\.org$"), set()), set()) == [
        "news-*@shop.org",
        "info-*@shop.org",
    ]
    with pytest.raises(LeftOut, match="envelope"):
        as_globs(read(Written(r"\d+@"), set()), set())
