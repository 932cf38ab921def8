"""`spamicity compare`."""

import json
import time

import pytest

from spamicity.learning.comparison import Answer, answer_from
from spamicity.mail.identity import identity
from spamicity.store.ledger.statements import Statement, Way
from spamicity.store.verdicts import comparison
from tests.support.ledgers import command, put
from tests.support.letters import letter
from tests.support.verdicts import make_entry, write_log

OUTCOMES = ("both_spam", "both_ham", "only_ours", "only_theirs")


def entry(ours, theirs, seed=None, **changes):
    known_as = None if seed is None else identity(letter("spam", seed))
    return make_entry(verdict=ours, other_verdict=theirs, identity=known_as, **{"observed": True, **changes})


def log(site, *entries):
    site.state_dir.mkdir(exist_ok=True)
    write_log(site.state_dir, entries)


def compared(site, *words):
    return json.loads(command(site, "compare", "--json", *words))


def counts(site, *words):
    return list(map(compared(site, *words).get, OUTCOMES))


def test_each_mail_counts_once_and_what_was_not_judged_never(site, monkeypatch):
    monkeypatch.setattr(comparison, "_IDS_A_STATEMENT", 3)
    log(
        site,
        entry("spam", "spam", 1, time=time.time() - 7200),
        *[entry("ham", "ham")] * 2,
        *[entry("spam", "ham")] * 3,
        *[entry("ham", "spam")] * 4,
        entry("ham", "spam", 1, origin="spamd"),
        *[entry("spam", "spam", 2, origin="spamd")] * 2,
        entry("none", ""),
        entry("ham", "spam", rule="released"),
        entry("spam", "", queue_id="DOCTOR"),
        entry("spam", "spam", observed=False),
    )
    assert (counts(site), counts(site, "--since", "1h")) == ([2, 2, 3, 4], [1, 2, 3, 4])
    found = compared(site, "--limit", 5)
    assert (found["agreement"], found["not_observed"], found["unmarked"]) == (pytest.approx(4 / 11), 1, 0)
    assert [each["verdict"] for each in found["disagreements"]] == ["spam", *["ham"] * 4]
    assert "agree on 4 of 11 mails (36.3%)" in command(site, "compare")


def test_unmarked_mail_is_ham_unless_the_other_filter_marks_its_ham_or_is_not_there(site):
    assert counts(site) == [0, 0, 0, 0]
    log(site, entry("ham", ""), entry("spam", ""))
    assert (counts(site), counts(site, "--unmarked", "ham")) == ([0, 0, 0, 0], [0, 1, 1, 0])
    assert "first in smtpd_milters" in " ".join(command(site, "compare").split())
    log(site, entry("spam", "spam"))
    assert (counts(site), counts(site, "--unmarked", "skip")) == ([1, 1, 1, 0], [1, 0, 0, 0])
    log(site, *[entry("ham", "ham")] * 3)
    assert counts(site) == [1, 3, 0, 0]


def test_who_was_right_and_on_how_many_cases(site):
    hostile = "\x1b[2J\nforged line"
    log(site, entry("spam", "ham", 1), entry("spam", "ham", 1), entry("ham", "spam", 2), entry("ham", "spam", 3))
    log(site, entry("ham", "spam", 4, subject=hostile))
    assert compared(site)["cases"] == 0 and not (site.state_dir / "ledger.db").exists()
    for seed, label in ((1, "--spam"), (2, "--spam"), (3, "--ham")):
        command(site, "learn", label, put(site.folder / "mail", letter("spam", seed)), "--user", "ann@example.net")
    found = compared(site)
    assert (found["cases"], found["right"]["reported"]) == (3, {"ours": 2, "theirs": 1})
    assert [each["right"] for each in found["disagreements"]] == ["ours", "ours", "theirs", "ours", None]
    text = command(site, "compare")
    assert "known for 3 of 5 disagreements" in text and "\x1b" not in text and "\nforged" not in text

    (site.state_dir / "ledger.db").write_bytes(b"damaged" * 1000)
    found = compared(site)
    assert (found["only_theirs"], found["right"], len(found["disagreements"])) == (3, None, 5)
    assert any("Who was right is unknown: the ledger" in note for note in found["notes"])


def said(speaker, way, spam, **more):
    return Statement(speaker, way, spam, 1, **more)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ([], None),
        ([said("ann", Way.FOLDER, False)], ("ham", "untouched")),
        ([said("", Way.BULK, False)], ("ham", "untouched")),
        ([said("ann", Way.FOLDER, False), said("bob", Way.FOLDER, True)], ("spam", "refiled")),
        ([said("ann", Way.FOLDER, False), said("bob", Way.REPORT, True)], ("spam", "reported")),
        ([said("ann", Way.REPORT, False), said("bob", Way.REPORT, True)], None),
        (
            [said("ann", Way.REPORT, True), said("bob", Way.REPORT, True), said("", Way.REPORT, False)],
            ("ham", "reported"),
        ),
        ([said("ann", Way.REPORT, None)], None),
        ([said("ann", Way.REPORT, True, sweeping=True)], None),
    ],
)
def test_what_a_mail_that_went_to_the_inbox_turned_out_to_be(statements, expected):
    assert answer_from(statements, "ham") == (expected and Answer(*expected))


@pytest.mark.parametrize("words", [("--since", "soon"), ("--limit", "-1")])
def test_a_bad_flag_is_quoted(site, words):
    assert words[1] in site.error("compare", *words)
