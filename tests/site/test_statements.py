"""Reports, list entries and erasures on their way from one host to the others."""

import json
import sqlite3
import zlib
from contextlib import closing

import pytest

from spamicity.admin.main import main
from spamicity.errors import SpamicityError
from spamicity.learning.retention import expire
from spamicity.learning.speakers import site_ledger
from spamicity.site import statements
from spamicity.site.exchange import open_database
from spamicity.site.row_checks import checked_row
from spamicity.site.statements import StatementsExchange
from spamicity.store.ledger.shared_rows import Listed, Said, packed
from tests.support.letters import letter, write_letters

ANN = "ann@example.net"


def do(host, *words, message=None):
    if message:
        (host.folder / "mail.eml").write_bytes(message)
        words = (*words, host.folder / "mail.eml")
    assert main([*map(str, words), "--config", str(host.config)]) == 0


def exchange(*hosts):
    for host in hosts:
        host.exchange(StatementsExchange)


def file_mail(host, label, seeds):
    """Too little to train on."""
    do(host, "retrain", f"--{label}", write_letters(host.folder / label, label, seeds))


def test_hosts_join_with_their_ledgers_and_a_new_one_catches_up(new_host, postgres, database):
    one, two, new = map(new_host, ("one", "two", "new"))
    for host, label in ((one, "ham"), (two, "spam")):
        host.configure(site={"database": "off"})
        file_mail(host, label, range(5))
        do(host, "allow", f"{label}.example")
        host.configure(site={"database": postgres.url(database)})
    before = one.labels() | two.labels()
    exchange(one, two, one, new)
    assert len(before) == 10
    assert one.labels() == two.labels() == new.labels() == before
    assert new.settings.policy.added.of("").allowed_senders == ("*@ham.example", "*@spam.example")
    with site_ledger(one.settings) as first, site_ledger(new.settings) as second:
        query = "SELECT identity, sent_at, sketch, text FROM mail JOIN scan_text USING (id) ORDER BY identity"
        assert first.execute(query).fetchall() == second.execute(query).fetchall()


def test_a_report_overtakes_a_mailbox(new_host, monkeypatch):
    monkeypatch.setattr(statements, "_ROWS", 2)
    one, two = new_host("one"), new_host("two")
    exchange(one, two)
    file_mail(one, "ham", range(9))
    exchange(one)
    do(one, "learn", "--spam", message=letter("spam", 1))
    exchange(one)
    with closing(open_database(two.settings)) as database:
        StatementsExchange(two.settings).step(database)
    assert sorted(spam for spam, _ in two.labels().values()) == [0, 0, 1]


def test_nothing_of_an_erased_user_stays_or_comes_back(new_host, postgres, database):
    one, two, late = (new_host(name, policy={"aliases": {"sales@example.net": ANN}}) for name in ("one", "two", "late"))
    exchange(one, two, late)
    do(one, "learn", "--user", ANN, "--spam", message=letter("spam", 1))
    do(one, "allow", "friend.example", "--recipient", ANN)
    do(late, "learn", "--user", "sales@example.net", "--spam", message=letter("spam", 2))
    exchange(one, two)
    do(two, "ledger", "erase", "--user", ANN)
    exchange(two, late, one)
    for host in (one, two, late):
        assert not host.labels()
        assert not host.settings.policy.added.of(ANN)
        assert ANN.encode() not in (host.state_dir / "ledger.db").read_bytes()
    with postgres.connect(database) as site:
        assert site.execute("SELECT (SELECT count(*) FROM mail), array_agg(kind) FROM said").fetchone() == (0, [2])
    do(one, "learn", "--user", ANN, "--spam", message=letter("spam", 3))
    exchange(one, two)
    assert len(two.labels()) == 1


def test_expiry_is_for_all_but_not_while_a_host_is_away(new_host, postgres, database):
    one, away = new_host("one"), new_host("away")

    def limit_to(host, count):
        host.configure(ledger={"max_messages": count})
        with site_ledger(host.settings) as ledger, ledger.transaction():
            expire(ledger, host.settings.ledger)

    file_mail(one, "ham", range(6))
    exchange(one, away)
    away.configure(site={"database": "off"})
    limit_to(away, 1)
    assert len(away.labels()) == 1
    away.configure(site={"database": postgres.url(database)})
    exchange(away, one)
    assert len(one.labels()) == len(away.labels()) == 6
    limit_to(one, 4)
    exchange(one, away)
    assert len(one.labels()) == 4
    assert away.labels() == one.labels()


def test_a_frozen_database_ends_the_wait(new_host, postgres):
    with closing(open_database(new_host("one").settings, patience=0.2)) as database, postgres.frozen():
        with pytest.raises(Exception, match=r"no answer within 0\.2s"):
            database.execute("SELECT 1")
        assert database.closed


def test_a_newer_format_is_refused(new_host, postgres, database):
    host = new_host("one")
    exchange(host)
    with postgres.connect(database) as site:
        site.execute("UPDATE site SET format = format + 1")
    with pytest.raises(SpamicityError, match="upgrade spamicity on this host"):
        exchange(host)


def test_damaged_rows_and_mail_are_passed_over(new_host, postgres, database, caplog):
    one, two = new_host("one"), new_host("two")
    file_mail(one, "ham", range(4))
    exchange(one)
    with postgres.connect(database) as site:
        first, second, third, _ = (identity for (identity,) in site.execute("SELECT identity FROM mail"))
        site.execute("UPDATE said SET body = '[[[' WHERE identity = %s", (first,))
        for identity, excerpt in ((second, b"rubbish"), (third, zlib.compress(bytes(40 << 20)))):
            site.execute("UPDATE mail SET zlib_excerpt = %s WHERE identity = %s", (excerpt, identity))
    exchange(two)
    assert len(two.labels()) == 1
    assert [text in caplog.text for text in ("passing over row", "is damaged", "too large")] == [True] * 3


def test_a_damaged_ledger_that_is_moved_away_comes_back(new_host):
    host = new_host("one")
    file_mail(host, "ham", range(3))
    exchange(host)
    before = host.labels()
    with closing(sqlite3.connect(host.state_dir / "ledger.db")) as ledger:
        assert not ledger.execute("SELECT * FROM unsent").fetchall()
    (host.state_dir / "ledger.db").unlink()
    exchange(host)
    assert host.labels() == before


SAID = Said(bytes(16), ANN, 2, True, 1, "one")
LISTED = Listed("", "*@a.example", False, "sender or from", None, "root", 1, "one")


@pytest.mark.parametrize(
    ("row", "change"),
    [
        *((SAID, change) for change in ({"identity": "00"}, {"identity": 7}, {"way": 9}, {"way": 3}, {"taste": 5})),
        *((SAID, change) for change in ({"said_at": 1 << 63}, {"spam": "yes"}, {"log_odds": float("nan")})),
        *(
            (SAID, change)
            for change in ({"named": "a\nb"}, {"named": "a" * 999}, {"origin": "\x1b[2J"}, {"host": None})
        ),
        *(
            (LISTED, change)
            for change in ({"entry": "*@*"}, {"entry": ""}, {"entry": "!a@b.example"}, {"user": "a\tb"})
        ),
        *((LISTED, change) for change in ({"form": "client"}, {"entry": "0.0.0.0/0", "form": "client"})),
    ],
    ids=lambda value: str(value)[:30],
)
def test_rows_are_checked(row, change):
    kind, body = packed(row).kind, packed(row).body
    assert checked_row(kind, body) == row
    with pytest.raises(ValueError, match=r"\w"):
        checked_row(kind, json.dumps(json.loads(body) | change))
