"""Users send through one host, and get their answers through another."""

import shutil
import sqlite3
import time
from contextlib import closing
from hashlib import blake2b
from types import SimpleNamespace

import pytest

from spamicity.senders.correspondents import Correspondents
from spamicity.site import correspondents as exchanging
from spamicity.site.correspondents import CorrespondentsExchange
from spamicity.store import correspondents as tables
from spamicity.store.correspondents import KEY_FILE, TABLE_FILE, Table
from tests.support.site import wait_for

DAY = 86400


@pytest.fixture
def hosts(new_host):
    return [new_host(name, senders={"correspondents": "1d"}) for name in ("mx1", "mx2", "mx3")]


def write_to(host, *names):
    table = Table(host.state_dir, writing=True)
    with closing(table.connection):
        table.add(f"to {name}@example.org".encode() for name in names)


def known(host, names=("ann", "bob", "cat", "dan")):
    table = Table(host.state_dir, writing=False)
    with closing(table.connection):
        return [name for name in names if table.holds_any([f"to {name}@example.org".encode()], time.time() - DAY)]


def sql(host, statement, *values):
    with closing(sqlite3.connect(host.state_dir / TABLE_FILE, isolation_level=None)) as table:
        return table.execute(statement, values).fetchall()


def exchange(*hosts):
    for host in (*hosts, *hosts):
        host.exchange(CorrespondentsExchange)


def test_a_running_milter_learns_of_mail_sent_through_another_host(hosts):
    one, two, _ = hosts
    sending, receiving = (Correspondents(host.state_dir, DAY) for host in (one, two))
    receiving.remember(["bob@example.org"], [])
    sending.remember(["ann@example.org"], [b"sent-1@example.net"])
    wait_for(lambda: sending.knows_address("ann@example.org") and receiving.knows_address("bob@example.org"))
    exchange(one, two)
    wait_for(lambda: receiving.knows_any_id([b"sent-1@example.net"]), "the other host's key")
    receiving.remember(["cat@example.org"], [])
    wait_for(lambda: receiving.knows_address("cat@example.org"))
    assert CorrespondentsExchange(two.settings).backlog() == 1
    exchange(two, one)
    assert sending.knows_address("cat@example.org") and not sending.knows_address("dan@example.org")
    assert CorrespondentsExchange(two.settings).backlog() == 0


def test_hosts_join_with_their_own_keys_and_rows_and_one_leaves(hosts, monkeypatch):
    monkeypatch.setattr(exchanging, "_ROWS", 7)
    one, two, three = hosts
    many = [f"user{number}" for number in range(30)]
    write_to(one, "ann")
    write_to(two, "bob", *many)
    exchange(*hosts)
    assert all(known(host) == ["ann", "bob"] and known(host, many) == many for host in hosts)
    keys = [(host.state_dir / KEY_FILE).read_bytes() for host in hosts]
    assert [key.secret for key in Table(two.state_dir, writing=False).all_keys()] == keys[
        :2
    ]  # the third came with nothing
    assert not any(key in path.read_bytes() for key in keys for path in two.state_dir.glob(f"{TABLE_FILE}*"))
    write_to(two, "cat")  # which takes no more steps, until it comes back
    assert known(two) == ["ann", "bob", "cat"] and known(one) == ["ann", "bob"]
    assert sql(two, "SELECT hash FROM unsent") == [
        (blake2b(b"to cat@example.org", key=keys[0], digest_size=12).digest(),)
    ]
    exchange(two, three)
    assert known(three) == ["ann", "bob", "cat"]


def test_nothing_is_lost_with_the_database_or_a_host_restored(hosts, postgres, database, tmp_path):
    one, two, three = hosts
    write_to(one, "ann")
    exchange(one, two)
    dump, backup = postgres.dump(database), shutil.copytree(two.state_dir, tmp_path / "backup")
    write_to(two, "bob")
    exchange(two, one)
    shutil.rmtree(two.state_dir)
    shutil.copytree(backup, two.state_dir)
    exchange(two)
    assert known(two) == ["ann", "bob"]
    postgres.restore(database, dump)
    write_to(three, "cat", "dan")  # which take the numbers that the lost rows had
    exchange(three, one, two)
    assert all(known(host) == ["ann", "bob", "cat", "dan"] for host in hosts)


@pytest.mark.parametrize("ahead", [3600, -3600])
def test_a_row_has_the_same_age_by_every_clock(hosts, monkeypatch, ahead):
    one, two, _ = hosts
    with monkeypatch.context() as patch:
        for module in (tables, exchanging):
            patch.setattr(module, "time", SimpleNamespace(time=lambda: time.time() + ahead, monotonic=time.monotonic))
        write_to(one, "ann")
        sql(one, "UPDATE hashes SET time = time - ?", DAY - 1200)  # with 20 minutes to go
        write_to(one, "bob")
        exchange(one)
    exchange(two)
    ages = [time.time() - at for (at,) in sql(two, "SELECT time FROM hashes ORDER BY time")]
    assert ages == pytest.approx([DAY - 1200, 0], abs=300)


def test_rows_and_keys_expire_and_forged_rows_are_held_to_the_bounds(hosts, postgres, database, monkeypatch):
    one, two, three = hosts
    write_to(one, "ann")
    write_to(two, "bob")
    exchange(one, two)
    write_to(two, "cat")
    exchange(two)
    own = (two.state_dir / KEY_FILE).read_bytes()
    bob = blake2b(b"to bob@example.org", key=own, digest_size=12).digest()
    with postgres.connect(database) as site:
        site.execute("UPDATE correspondent SET time = time - %s WHERE hash = %s", (2 * DAY, bob))
        site.execute("UPDATE correspondent_key SET newest = newest - %s WHERE key = %s", (2 * DAY, own))
        site.execute("INSERT INTO correspondent VALUES ('short', 1e18, 2), ('twelve bytes', 9e18, 2)")
        site.execute("INSERT INTO correspondent_key VALUES (repeat('k', 100)::bytea, 9e18, -1), ('', 9e18, -1)")
        exchange(three)
        assert known(three) == ["ann", "cat"] and len(Table(three.state_dir, writing=False).all_keys()) == 1
        assert sql(three, "SELECT count(*), max(time) <= ? FROM hashes", time.time() + 2) == [(3, 1)]
        assert not site.execute("SELECT 1 FROM correspondent WHERE hash = %s", (bob,)).fetchall()
        assert not site.execute("SELECT 1 FROM correspondent_key WHERE key = %s", (own,)).fetchall()
        for module in (tables, exchanging.site):
            monkeypatch.setattr(module, "MAX_HASHES", 2)
        exchange(three)
        assert site.execute("SELECT count(*) FROM correspondent").fetchone() == (2,)
        assert sql(three, "SELECT count(*) FROM hashes") == [(2,)]


def test_a_host_that_remembers_none_gets_none(hosts, new_host):
    write_to(hosts[0], "ann")
    exchange(hosts[0], imap := new_host("imap"))
    assert not tables.is_made(imap.state_dir)
