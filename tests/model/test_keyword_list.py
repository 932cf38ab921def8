"""Keyword lists as people and spreadsheets save them, and as spamicity writes them."""

import csv
import io
import math
import random
from dataclasses import replace

import pytest
from scipy.special import expit

from spamicity.errors import SpamicityError
from spamicity.match.matchers import open_matcher
from spamicity.model.keywords.reading import keyword_model, read_keyword_list, read_keywords
from spamicity.model.keywords.writing import keyword_list_text
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.model.scorer import Scorer

EXPECTED = {b"free offer": 0.95, "café".encode(): 0.2}
PLAIN = "free offer\t0.95\ncafé\t0.2\n"
SAVED = {
    "tabs": PLAIN.encode(),
    "commas": "free offer,0.95\ncafé,0.2".encode(),
    "semicolons and decimal commas": "free offer;0,95\r\ncafé;0,2\r\n".encode(),
    "quoted decimal commas": '"free offer", "0,95"\n"café", "0,2"\n'.encode(),
    "percent": "free offer;95 %\ncafé;20,0%\n".encode(),
    "percent in the heading": "Keyword,Probability (%)\nfree offer,95\ncafé,20\n".encode(),
    "exponents": "free offer,9.5E-01\ncafé,.2\n".encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "declared code page": f"#: encoding = windows-1252\n{PLAIN}".encode("cp1252"),
    "old Mac line ends": PLAIN.replace("\n", "\r").encode(),
    "heading in German": "Wort;Wahrscheinlichkeit\nfree offer;0,95\ncafé;0,2\n".encode(),
    "title, hint and padding": "sep=;\nMy list;;\n;;\nkeyword;p;\nfree offer;0.95;\n;;\ncafé;0.2;\n".encode(),
    "empty columns": ",free offer,,0.95\n,café,,0.2\n".encode(),
    "other columns": "No,P(f),Feature,Note\n1,0.95,free offer,often\n2,0.2,café\n".encode(),
    "comments": f'# a list\n"# quoted, by a spreadsheet",\n#viagra\t0.9\n{PLAIN}'.encode(),
    "capitals, spaces and accents apart": " FREE\xa0 Offer \t 0.95 \nCAFE\u0301\t0.2\nfree offer\t0.95\n".encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "list.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def log_odds(model, text):
    return Scorer(model, open_matcher("aho-corasick", model.pattern_set)).log_odds([text])[0]


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_the_same(saved, form):
    assert read_keywords(saved(SAVED[form])) == pytest.approx(EXPECTED)


def test_keywords_may_hold_separators_quotes_and_escapes(saved):
    path = saved(
        '"yes, now",0.9\n"say ""hi""",0.8\n#1 offer,0.7\n\\sI\\s,0.6\na\\xff \\\\B,0.4\n100,0.3\n\\Uto: x\\E,0\n'
    )
    assert list(read_keywords(path)) == [b"yes, now", b'say "hi"', b"#1 offer", b" i ", b"a\xff \\b", b"100", b"TO: X"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\t0.9\n\nb\t95\n", r":3: '95' is not a probability"),
        ("a\t0.9x\nb\t0.5\n", r":1: '0.9x' is not a probability"),
        ("a\t0.9\nb\tnan\n", r":2: 'nan' is not a probability"),
        ("a\tlogit -999\n", r":1: a logit cannot be '-999'"),
        ("a\t-0.1\n", r":1: '-0.1' is not a probability"),
        ("a\t0.9\nb\n", r":2: 'b' needs a keyword and a probability"),
        ("a,0.9\nb,0,9\n", r":2: found 3 cells"),
        ("a\t0.9\nb\t0.1\nA\t0.8\n", r":3: line 1 gives this keyword another probability"),
        (f"{'a' * 129}\t0.9\n", r":1: the keyword has 129 bytes"),
        ("\u200b\t0.9\n", r":1: the keyword has 0 bytes"),
        ("a\t0.9\n#: treshold = 3\n", r":2: unknown setting 'treshold'"),
        ("#: view = stems\n", r":1: view cannot be 'stems'"),
        ("#: bias = 1e999\n", r":1: bias cannot be"),
        ("#: encoding = klingon\n", r": unknown encoding klingon"),
        (b"a\t0.9\r\ncaf\xe9\t0.2\r\n", r":2: this is not UTF-8 text"),
        (b"PK\x03\x04...", r": this is a workbook"),
        ("keyword\tprobability\n", r": found 0 keywords"),
        ("", r": found 0 keywords"),
    ],
)
def test_errors_name_the_line(saved, content, message):
    with pytest.raises(SpamicityError, match=rf"list\.txt{message}"):
        read_keywords(saved(content))


@pytest.mark.parametrize(
    "content", ["free\ncash\n", "Keyword\nfree\ncash\n", "free,,\r\ncash,,\r\n", "free;0,9\ncash\n"]
)
def test_a_list_to_train_needs_no_probabilities(saved, content):
    assert list(read_keyword_list(saved(content), need_probabilities=False).probabilities) == [b"free", b"cash"]


def test_the_credit_card_sentence():
    table = {b"paying": 0.39, b"credit": 0.91, b"card": 0.52, b"chance": 0.56, b"receive": 0.3, b"free": 0.88}
    table[b"trial!"] = 0.8
    model = keyword_model(table)
    score = log_odds(model, b"paying too much for credit card? now, you have a chance to receive a free trial!")
    spam, ham = math.prod(table.values()), math.prod(1 - p for p in table.values())
    assert expit(score) == pytest.approx(spam / (spam + ham), abs=1e-6)
    assert round(expit(score), 3) == 0.991  # the paper says 0.88
    assert spam / (spam - ham) > 1  # its formula, with the minus sign, gives no probability
    assert score > model.card.at_risk(TAG_RISK).log_odds == pytest.approx(math.log(0.67 / 0.33))


def test_certainty_and_long_products_stay_finite():
    assert log_odds(keyword_model({b"a": 1.0, b"b": 0.0}), b"ab") == 0
    assert log_odds(keyword_model({b"a": 0.01}, distinct=False), b"a" * 3000) == pytest.approx(-3000 * math.log(99))


def test_a_list_rejects_nothing_unless_it_says_where(saved):
    card = read_keyword_list(saved(f"#: threshold = 3\n{PLAIN}")).model().card
    assert card.at_risk(TAG_RISK).log_odds == 3
    assert card.at_risk(REJECT_RISK).log_odds > 1e6
    card = read_keyword_list(saved(f"#: threshold = 30 at risk 0.01%\n{PLAIN}")).model().card
    assert card.at_risk(REJECT_RISK).log_odds == 30


@pytest.mark.parametrize("separator", "\t,;")
def test_any_pattern_survives_an_export_and_a_spreadsheet(saved, separator):
    chance = random.Random(1)
    pieces = [
        *"aA \t\n\f\\s\"',;#=+-@0.%ß\u0301\u0430\u200b\ufeff中",
        "\\s",
        "\\x41",
        "\\U",
        "\\E",
        "#: ",
        "sep=",
        "keyword",
    ]
    pieces = [piece.encode() for piece in pieces] + [b"\xff", b"\xe4\xb8", b"\0"]
    patterns = [b"".join(chance.choices(pieces, k=chance.randint(1, 5))) for _ in range(3000)]
    table = {pattern: expit(chance.uniform(-25, 25)) for pattern in patterns}
    model = keyword_model(table, distinct=False, view="tokens", bias=-1 / 3)
    rows = [line.split("\t") for line in keyword_list_text(model).splitlines()]
    assert not [row for row in rows if row[0][0] in "=+-@" or row[0].isdigit()]  # a spreadsheet would compute these
    resaved = io.StringIO()
    csv.writer(resaved, delimiter=separator).writerows([*row, ""][:2] for row in rows)

    again = read_keyword_list(saved(resaved.getvalue())).model()

    before, after = (dict(zip(s.patterns, s.weights, strict=True)) for s in (model.pattern_set, again.pattern_set))
    assert after == before
    assert (again.formula, again.card, again.pattern_set.distinct) == (model.formula, model.card, False)


def test_a_model_of_another_formula_is_not_exported():
    model = keyword_model({b"abcd": 0.9}, method="ngrams")
    with pytest.raises(SpamicityError, match="ngrams has no keywords"):
        keyword_list_text(replace(model, formula=replace(model.formula, normalised=True)))
