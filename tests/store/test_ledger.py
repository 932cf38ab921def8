import sqlite3
import stat
from contextlib import closing

import pytest

from spamicity.errors import SpamicityError
from spamicity.learning.intake import forget
from spamicity.learning.records import record_of, scan_text_of, stored_text
from spamicity.scan_text import scan_text
from spamicity.store.ledger.connection import open_ledger
from spamicity.store.ledger.mail import Text
from tests.support.ledgers import all_mail, learn
from tests.support.letters import letter


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ledger.db"


def fill(ledger, label, seeds):
    return learn(ledger, ((record_of(letter(label, seed)), label == "spam") for seed in seeds))


def test_a_mail_counts_once_however_it_comes(path):
    delivered = b"Return-Path: <a@example.org>\nReceived: by mx.example.net\nX-Spam-Flag: YES\n" + letter("spam")
    with open_ledger(path) as ledger:
        assert fill(ledger, "spam", [0, 0]) == {"added": 1, "known": 1}
        assert learn(ledger, [(record_of(delivered.replace(b"\r\n", b"\n")), True)]) == {"known": 1}
        assert learn(ledger, [(record_of(delivered), False)]) == {"moved": 1}
        assert learn(ledger, [(record_of(letter("spam", body="same Message-ID")), True)]) == {"added": 1}
        assert ledger.counts() == {"ham": 1, "spam": 1}
        assert {stat.S_IMODE(file.stat().st_mode) for file in path.parent.iterdir()} == {0o600}


def test_a_forgotten_mail_leaves_the_file(path):
    record = record_of(letter("ham", body="confidential merger"))
    with open_ledger(path) as ledger:
        learn(ledger, [(record, False)])
    assert b"confidential" in path.read_bytes()
    with open_ledger(path) as ledger, ledger.transaction():
        assert forget(ledger, [record] * 2) == {"forgotten": 1, "unknown": 1}
    assert b"confidential" not in path.read_bytes()


def test_scan_text_of_another_version_is_derived_again(path):
    with open_ledger(path) as ledger:
        learn(ledger, [(record_of(letter("ham"))._replace(text=Text(0, b"stale", b"", None)), False)])
        assert [scan_text_of(stored_text(ledger, mail.id)) for mail in all_mail(ledger)] == [scan_text(letter("ham"))]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [("PRAGMA user_version = 6", "format 6, newer than 5"), ("PRAGMA application_id = 7", "not a spamicity ledger")],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, statement, cause):
    with open_ledger(path), closing(sqlite3.connect(path)) as database:
        database.execute(statement)
    before = path.read_bytes()
    with pytest.raises(SpamicityError, match=cause), open_ledger(path):
        pass
    assert path.read_bytes() == before
