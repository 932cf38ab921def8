"""Files that a release wrote must open in every later one. Never make these fixtures again; add new ones."""

import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing

import pytest

from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.store.ledger.connection import Standing, open_ledger
from spamicity.store.ledger.entries import entries
from spamicity.store.model_file import read_model
from tests.support.ledgers import all_mail, command, labels, listed, put
from tests.support.letters import letter
from tests.support.released import unpack


@pytest.fixture
def unpacked(tmp_path):
    return lambda name: unpack(name, tmp_path / name)


def test_model_version_1(unpacked):
    model = read_model(unpacked("model-v1.model"))
    assert (model.card.name, model.card.ham, model.card.spam, model.card.patterns) == ("ngrams-1", 20, 20, 1814)
    scorer = Scorer(model, open_matcher("pfac", model.pattern_set, "none"))
    scores = scorer.log_odds([b" lottery jackpot winner ", b" meeting agenda minutes "])
    assert scores == pytest.approx([2.3617992093903233, -2.185610212661044])


def test_model_version_2_keeps_its_patterns_and_its_signals(unpacked, site):
    site.run("models", "import", unpacked("model-v2.model"))
    mail = [letter("spam", 40), letter("spam", 40, headers=["Reply-To: claims@example.com"]), letter("ham", 40)]
    assert [site.check(message)["log_odds"] for message in mail] == pytest.approx([2.788, 4.517, -3.912], abs=0.05)


def test_ledger_version_2(unpacked, site):
    command(site, "ledger", "restore", unpacked("ledger-v2.db"))
    assert Counter((entry["label"], entry["standing"]) for entry in listed(site, "--limit", 100)) == {
        ("ham", "filed"): 30,
        ("spam", "filed"): 30,
        ("spam", "vouched"): 1,
        ("spam", "claimed"): 1,
    }
    (user,) = listed(site, action="users")
    assert (user["user"], user["reported_spam"]) == ("alice@example.net", 1)
    assert "Activated" in site.run("retrain").stdout


def test_ledger_version_1(unpacked, site):
    path = unpacked("ledger-v1.db")
    with open_ledger(path) as ledger:
        stored = {(ledger.message(mail.id), mail.spam) for mail in all_mail(ledger)}
    assert stored == {(letter("ham", n), False) for n in range(20)} | {(letter("spam", n), True) for n in range(21)}
    site.run("ledger", "restore", path)
    assert "1 already known" in site.run("retrain", "--spam", "-", stdin=letter("spam", 20)).stdout
    assert site.status()["trained_on"] == {"ham": 20, "spam": 21}


KILLED_WHILE_MIGRATING = """
import os, sqlite3, sys
from pathlib import Path
from spamicity.store.ledger.connection import Ledger

database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.execute("PRAGMA cache_size = 1")  # so that unfinished work reaches the disk
database.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), 9))
Ledger(database, Path(sys.argv[1]))
"""


def version_1_rows(path):
    queries = ["id, identity, spam, sent_at, position, reported_to FROM mail", "* FROM scan_text", "* FROM message"]
    with closing(sqlite3.connect(path)) as database:
        return [database.execute(f"SELECT {query}").fetchall() for query in queries]


def test_the_ledgers_migration_loses_nothing_though_it_is_killed(unpacked):
    path = unpacked("ledger-v1.db")
    before = version_1_rows(path)
    for statement in ("COLUMN user", "UPDATE mail", "TABLE copy", "TRIGGER added", "VIEW", "user_version =", "COMMIT"):
        assert subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING, path, statement]).returncode == -9
        assert version_1_rows(path) == before
    with open_ledger(path) as ledger:
        assert ledger.database.execute("SELECT * FROM pragma_user_version, pragma_integrity_check").fetchone() == (
            2,
            "ok",
        )
        assert Counter(entry.standing for entry in entries(ledger)) == {Standing.FILED: 40, Standing.VOUCHED: 1}
    assert version_1_rows(path) == before


def test_a_backup_of_version_1_is_restored_and_left_as_it_is(unpacked, site):
    backup = unpacked("ledger-v1.db")
    before = backup.read_bytes()
    assert "20 ham and 21 spam" in command(site, "ledger", "restore", backup)
    command(site, "ledger", "backup", site.folder / "again")
    assert backup.read_bytes() == before and version_1_rows(site.folder / "again") == version_1_rows(backup)


@pytest.mark.parametrize("step", ["forget", "learn", "retrain"])
def test_a_mail_is_known_under_the_identity_that_it_got_on_debian_12(site, step):
    message = b"Subject: =?utf-8?q?caf=C3=A9?=\n\nopen late\n"
    folder = put(site.folder / "inbox" / "1.eml", message).parent
    command(site, "learn", "--spam", folder / "1.eml")
    with closing(sqlite3.connect(site.state_dir / "ledger.db")) as database, database:
        database.execute("UPDATE mail SET identity = x'c89915b0b7dd1852bda5d9bf861b45ed', standing = 0")
    command(site, step, *([] if step == "forget" else ["--ham"]), folder)
    assert labels(site) == ({} if step == "forget" else {"café": "ham"})
    assert sum(site.status()["learned"].values()) == (step != "forget")
