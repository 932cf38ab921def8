"""Files that a release wrote must open in every later one. Never make these fixtures again; add new ones."""

import json
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from operator import itemgetter

import pytest

from spamicity.learning.labels import label_of
from spamicity.learning.review import described
from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.store.ledger.connection import open_ledger
from spamicity.store.ledger.entries import entries
from spamicity.store.ledger.mail import message_of
from spamicity.store.ledger.statements import Standing, statements_of
from spamicity.store.model_file import read_model
from tests.support.ledgers import all_mail, command, labels, listed, named, put
from tests.support.letters import letter, words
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


@pytest.mark.parametrize("restored", [False, True])
def test_ledger_version_3_keeps_its_statements_and_takes_list_entries(unpacked, site, restored):
    def statements(path):
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT * FROM statement").fetchall()

    unpack("ledger-v3.db", site.state_dir / "ledger.db")
    if restored:
        command(site, "ledger", "restore", unpacked("ledger-v3.db"))
    command(site, "deny", "bulk.example")
    assert "*@bulk.example" in command(site, "deny")
    unrevised = [(*statement, 0) for statement in statements(unpacked("ledger-v3.db"))]
    assert statements(site.state_dir / "ledger.db") == unrevised
    assert Counter(entry["label"] for entry in listed(site)) == {"ham": 3, "spam": 3}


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


def test_a_ledger_of_version_2_with_every_kind_of_label_shows_what_its_release_showed(unpacked, site):
    """The listings are that release's own, of the same ledger."""
    shown = json.loads(unpacked("ledger-v2-users.json").read_text())
    site.state_dir.mkdir()
    unpack("ledger-v2-users.db", site.state_dir / "ledger.db")
    assert {entry["standing"] for entry in shown["list"]} == {each.name.lower() for each in Standing}
    assert listed(site) == shown["list"]
    for action, keys in (("users", ("user", "reported_ham", "reported_spam")), ("disputed", ("id", "dispute"))):
        assert list(map(itemgetter(*keys), listed(site, action=action))) == list(map(itemgetter(*keys), shown[action]))
    command(site, "retrain", "--force")
    assert {entry["id"]: entry["label"] for entry in listed(site)} == {e["id"]: e["label"] for e in shown["list"]}


def test_what_was_said_in_a_ledger_of_version_2_can_be_taken_back(unpacked, site):
    command(site, "ledger", "restore", unpacked("ledger-v2-users.db"))
    for subject, user in (("displaced", "di"), ("own folder", "bob"), ("moved", "ann")):
        command(site, "forget", put(site.folder / "mail", named(subject)), "--user", f"{user}@example.org")
    command(site, "learn", "--undo", put(site.folder / "mail", letter("spam", 3)))
    now = {entry["subject"]: (entry["label"], entry["standing"]) for entry in listed(site)}
    assert now["displaced"] == now["own folder"] == ("ham", "filed")
    assert now["moved"] == now[words("spam", -4, 4)] == ("spam", "filed")


@pytest.mark.parametrize(
    ("name", "by_order"),
    [("ledger-v1.db", set()), ("ledger-v2.db", set()), ("ledger-v2-users.db", {"Gazette 2", "two inboxes and junk"})],
)
def test_the_statements_of_a_migrated_ledger_give_its_labels_but_where_order_decided(unpacked, name, by_order):
    with open_ledger(unpacked(name)) as ledger:
        differing = [
            entry
            for entry in entries(ledger)
            if label_of(
                statements_of(ledger, entry.identity), entry.spam if entry.standing == Standing.AGREED else None
            )[:2]
            != (entry.spam, entry.standing)
        ]
        assert {entry["subject"] for entry in described(ledger, differing)} == by_order


def test_ledger_version_1(unpacked, site):
    path = unpacked("ledger-v1.db")
    with open_ledger(path) as ledger:
        stored = {(message_of(ledger, mail.id), mail.spam) for mail in all_mail(ledger)}
    assert stored == {(letter("ham", n), False) for n in range(20)} | {(letter("spam", n), True) for n in range(21)}
    site.run("ledger", "restore", path)
    assert "1 already known" in site.run("retrain", "--spam", "-", stdin=letter("spam", 20)).stdout
    assert site.status()["trained_on"] == {"ham": 20, "spam": 21}


KILLED_WHILE_MIGRATING = """
import os, sqlite3, sys
from pathlib import Path
from spamicity.store.ledger import connection

database = sqlite3.connect(sys.argv[1], isolation_level=None)
connection._PRAGMAS += ("cache_size = 1",)  # so that unfinished work reaches the disk
database.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), 9))
connection.Ledger(database, Path(sys.argv[1]))
"""


def version_1_rows(path):
    queries = ["id, identity, spam, sent_at, position, reported_to FROM mail", "* FROM scan_text", "* FROM message"]
    with closing(sqlite3.connect(path)) as database:
        return [database.execute(f"SELECT {query}").fetchall() for query in queries]


def test_the_ledgers_migration_loses_nothing_though_it_is_killed(unpacked):
    path = unpacked("ledger-v1.db")
    before = version_1_rows(path)
    for statement in (
        "COLUMN user",
        "UPDATE mail",
        "TABLE copy",
        "TRIGGER added",
        "VIEW",
        "TABLE statement",
        "DROP COLUMN",
        "TABLE list_change",
        "user_version =",
        "COMMIT",
    ):
        assert subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING, path, statement]).returncode == -9
        assert version_1_rows(path) == before
    with open_ledger(path) as ledger:
        assert ledger.database.execute("SELECT * FROM pragma_user_version, pragma_integrity_check").fetchone() == (
            5,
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
