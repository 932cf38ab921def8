"""Rules as administrators write them: what is refused, what gets a warning, and what is printed back."""

import pickle

import pytest
import yaml

from spamicity.errors import SpamicityError
from spamicity.policy.rule_warnings import rule_warnings
from spamicity.settings.load import load_settings
from spamicity.settings.writing import as_data
from tests.support.settings import settings_of


@pytest.fixture
def load(tmp_path):
    def load(rules):
        (tmp_path / "spamicity.yaml").write_text(f"policy:\n  rules:\n    {rules}\n")
        return load_settings(tmp_path / "spamicity.yaml")

    return load


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ("{part: text, matches: 'a(b'}", "is 'a(b'; not a valid pattern (missing )"),
        ("{part: text, matches: 'a(?!b)'}", "cannot look ahead"),
        (r"{part: text, matches: '(a)\1'}", "no back-references"),
        ("{part: file-name, matches: '*.exe'}", "write `.*` for any text"),
        (r'{part: text, matches: "\bword"}', "single quotes"),
        (r'{part: text, matches: "a\.b"}', "single quotes"),
        ("{part: text, matches: ''}", "expected a pattern"),
        ("{header: To, matches: }", "matches has no value"),
        ("{header: To, sender: }", "sender has no value"),
        ("{part: body, matches: a}", "expected text, html, link or file-name"),
        ("{part: text}", "needs `matches`"),
        ("{matches: a}", "needs a `part` or a `header`"),
        ("{part: text, header: To, matches: a}", "make two"),
        ("{header: 'X Mailer'}", "name of a header field"),
        ("{header: 'X-*'}", "name of a header field"),
        ("{heder: To}", "did you mean header"),
        ("{signal: url-shortner}", "did you mean url-shortener"),
        ("{signal: rule-b}", "there is no rule b"),
        ("{signal: rule-a}", "in a circle"),
        ("{any: []}", "`any` is empty"),
        ("[]", "`when` is empty"),
        ("{}", "expected a condition"),
        ("dkim-fail", "must hold `name: value`"),
        ("{any: [{header: To}], at_least: 2}", "that many conditions"),
        ("{client: example.org}", "example.org"),
        ("&loop {any: [*loop]}", "does it hold itself"),
        ("{header: To}, action: allow", "opposite ways"),
    ],
)
def test_errors_name_the_line_and_the_cause(load, conditions, expected):
    with pytest.raises(SpamicityError, match=r"spamicity\.yaml, line 3") as raised:
        load(f"a: {{points: 1, when: {conditions}}}")
    assert expected in str(raised.value)


def test_aliases_cannot_make_a_rule_endless(load):
    doubling = [f"r{n + 1}: {{points: 1, when: &c{n + 1} {{any: [{f'*c{n}, ' * 9}]}}}}" for n in range(12)]
    with pytest.raises(SpamicityError, match="repeated too often"):
        load("\n    ".join(["r0: {points: 1, when: &c0 {header: To}}", *doubling]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_patterns_in_a_file_are_taken_as_they_stand(load, tmp_path, encoding):
    (tmp_path / "patterns").write_text('# orders\r\n\r\norder #\\d+, "née"\r\n  a|b;c \r\n', encoding, newline="")
    rule = load("a: {points: 1, when: {part: text, matches: {file: patterns}}}").policy.rules["a"]
    assert rule.when[0].matches == (r'order #\d+, "née"', "a|b;c")


def test_printed_rules_read_back_the_same():
    nested = {"any": [{"header": "To", "as": "name", "matches": r"\d: #"}, {"signal": "html"}], "at_least": 2}
    lists = [{"from": ["@a.example", "!b@a.example"]}, {"client": "192.0.2.0/24"}, {"recipient": []}]
    settings = settings_of(policy={"rules": {"a": {"text": "b", "when": nested, "unless": lists, "action": "tag"}}})
    printed = yaml.safe_load(yaml.safe_dump(as_data(settings, changed_only=True)))
    assert (
        settings_of(**printed).policy.rules
        == settings.policy.rules
        == pickle.loads(pickle.dumps(settings)).policy.rules
    )


def warnings_about(**rule):
    return [str(each) for each in rule_warnings(settings_of(policy={"rules": {"a": {"points": 1, **rule}}}))]


@pytest.mark.parametrize(
    "phrase",
    [
        "v[i1]agra",
        "^urgent",
        "overdue$",
        r"\.exe",
        "(?i)prize",
        "viagra|cialis",
        "[0-9]{4}",
        "/casino/i",
        "colou?r",
        "a.+b",
    ],
)
def test_a_phrase_that_looks_like_a_pattern_gets_a_warning(phrase):
    (warning,) = warnings_about(subject=phrase)
    assert phrase in warning
    assert "header: Subject, matches" in warning


def test_ordinary_phrases_get_none():
    ordinary = [
        "[spam]",
        "win 100$",
        "are you there?",
        "remind*",
        "*coin",
        "c++ jobs",
        "50% off (today)",
        "a | b",
        "$$$",
    ]
    assert warnings_about(text=ordinary) == []


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ({"part": "text", "matches": "/casino/i"}, "slashes"),
        ({"part": "text", "matches": "casino|"}, "matches any text"),
        ({"part": "file-name", "matches": ".exe"}, r"'(?i)\.exe$'"),
        ({"signal": "dkim-fail"}, "senders.verify"),
        ({"signal": "client-in-zen"}, "senders.dns_lists"),
        ({"part": "link", "matches": "/wp-admin/"}, None),
    ],
)
def test_conditions_that_cannot_be_meant_get_a_warning(condition, expected):
    assert [expected in each for each in warnings_about(when=condition)] == ([True] if expected else [])
