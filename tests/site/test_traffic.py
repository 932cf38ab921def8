"""The traffic checks on several hosts."""

import shutil
import time
from contextlib import closing

import pytest

from spamicity.learning.reports import erase
from spamicity.site import notes as exchange
from spamicity.site.notes import NotesExchange
from spamicity.site.statements import StatementsExchange
from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.site import notes as site_notes
from spamicity.store.traffic.file import TABLE_FILE, open_table
from spamicity.store.traffic.logins import COUNTS, LoginNotes, blocked_logins, known_logins, unblock
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.traffic.table import Note
from tests.support.bounces import USER, bounce, original
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

LATER = int(time.time()) + 86400


def write(host, keys, value=1, kind="kind", expires=LATER):
    with open_table(host.state_dir, writing=True) as table:
        table.write([Note(kind, key, "", value, expires) for key in keys])


def notes_of(host, kind="kind"):
    with open_table(host.state_dir, writing=True) as table:
        return dict(table.connection.execute("SELECT key, value FROM notes WHERE kind = ?", (kind,)))


def meet(*hosts):
    for host in (*hosts, *hosts):
        host.exchange(NotesExchange)


def block(host, login):
    with closing(TrafficMemory(host.state_dir)) as memory:
        notes = LoginNotes(memory)
        notes.block(notes.standing(login), host.name, "a reason")


@pytest.fixture
def in_site(postgres, database):
    def keys():
        with postgres.connect(database) as server:
            found = sorted(key for (key,) in server.execute("SELECT key FROM note"))
            assert server.execute("SELECT coalesce(sum(count), 0) FROM note_kind").fetchone() == (len(found),)
        return found

    return keys


def test_every_host_gets_every_note_at_its_greatest(new_host, monkeypatch):
    monkeypatch.setattr(exchange, "ROWS", 2)
    one, two = new_host("one"), new_host("two")
    write(one, "abcde", 2), write(two, "de", 3), write(two, "af", 1), write(two, ["a\0\udcff"], kind="other")
    meet(one, two, late := new_host("late"))
    assert notes_of(one) == notes_of(two) == notes_of(late) == {"a": 2, "b": 2, "c": 2, "d": 3, "e": 3, "f": 1}
    assert len(notes_of(one, "other")) == 1
    assert NotesExchange(one.settings).backlog() == 0


def test_a_restored_database_and_a_restored_host_get_back_what_they_lost(new_host, postgres, database, tmp_path):
    one, two = new_host("one"), new_host("two")
    write(one, "a"), meet(one, two)
    dump = postgres.dump(database)
    shutil.copy(two.state_dir / TABLE_FILE, tmp_path / "backup")
    write(two, "b"), meet(one, two)
    shutil.copy(tmp_path / "backup", two.state_dir / TABLE_FILE)
    postgres.restore(database, dump)
    write(two, "c"), meet(two, one)
    assert notes_of(one) == notes_of(two) == {"a": 1, "b": 1, "c": 1}


def test_the_database_is_bounded_and_drops_old_notes(new_host, in_site, monkeypatch):
    monkeypatch.setattr(site_notes, "MAX_NOTES", 3)
    host = new_host("one")
    write(host, "a", expires=LATER + 1), write(host, "bcdef"), write(host, "z", kind="other", expires=100)
    host.exchange(NotesExchange)
    assert in_site() == ["a", "b", "c", "z"]
    host.exchange(VerdictsExchange)
    assert in_site() == ["a", "b", "c"]


def test_a_block_that_arrives_late_undoes_no_unblock(new_host):
    one, cut_off = new_host("one"), new_host("two")
    block(one, "ann"), block(cut_off, "ann"), block(cut_off, "bob")
    unblock(one.state_dir, "ann")
    meet(one, cut_off)
    assert [[each.login for each in blocked_logins(host.state_dir)] for host in (one, cut_off)] == [["bob"]] * 2


def test_an_erased_login_goes_from_every_host_and_does_not_come_back(new_host, in_site):
    one, two, cut_off = new_host("one"), new_host("two"), new_host("three")
    block(two, USER), block(two, "bob"), meet(two, one), block(cut_off, USER)
    erase(one.settings, USER)
    one.exchange(StatementsExchange, VerdictsExchange)
    meet(cut_off, one, two)
    assert [known_logins(host.state_dir) for host in (one, two, cut_off)] == [{"bob"}] * 3
    assert not any(USER in key for key in in_site())


def test_with_the_checks_off_nothing_is_exchanged(new_host):
    assert not NotesExchange(new_host("one").settings).is_wanted()


def test_two_running_hosts_act_as_one_with_every_check_on(new_host, trained_state, postgres):
    sections = {
        "engine": {"device": "none"},
        "outgoing": {"max_recipients": ["4/1h"]},
        "senders": {"backscatter": "reject"},
        "policy": {"greylist_above": 1e-12, "greylist_delay": "1s"},
        "training": {"traps": ["trap@example.net"]},
    }
    one, two = hosts = [new_host(name, **sections) for name in ("one", "two")]
    for host in hosts:
        shutil.copytree(trained_state, host.state_dir, dirs_exist_ok=True)
        host.start()

    def is_held(host, number, login=USER):
        mail = original(f"{number}.0c1d2e3f@example.net").encode()
        return bool(through_milter(host.milter_port, mail, sender=USER, login=login).quarantine)

    def in_step(kind):
        def notes(host):
            with open_table(host.state_dir, writing=True) as table:
                query = "SELECT key, part, value FROM notes WHERE kind = ? ORDER BY key, part"
                return table.connection.execute(query, (kind,)).fetchall()

        return wait_for(lambda: (found := notes(one)) == notes(two) and found, kind)

    def arriving(host, mail, **envelope):
        return through_milter(host.milter_port, mail, **envelope).outcome.split()[0]

    assert [is_held(host, number) for number, host in enumerate(hosts * 2)] == [False] * 4
    wait_for(lambda: sum(value for *_, value in in_step(COUNTS)) == 4, "the counts")
    assert is_held(one, 4)
    wait_for(lambda: blocked_logins(two.state_dir), "the block")
    assert is_held(two, 5)
    two.run("logins", "unblock", USER)
    wait_for(lambda: not blocked_logins(one.state_dir), "the unblock")
    assert not is_held(one, 6)

    wait_for(lambda: len({key for key, *_ in in_step("sent")}) == 7, "the ids")
    wait_for(lambda: arriving(two, bounce("9f8e7d6c5b4a3210@example.net"), sender="") == "550", "a refusal")
    assert arriving(two, bounce("0.0c1d2e3f@example.net", "spam"), sender="") == "accept"

    assert arriving(one, letter("ham")) == "451"
    time.sleep(1.1)
    wait_for(lambda: notes_of(two, "greylist-waiting").keys() >= notes_of(one, "greylist-waiting").keys())
    assert arriving(two, letter("ham"), client="203.0.113.9") == "accept"
    assert arriving(two, letter("spam"), recipients=["trap@example.net"]) == "discard"

    with postgres.frozen():
        assert [is_held(two, number, "bob") for number in range(10, 15)] == [False] * 4 + [True]
    wait_for(lambda: blocked_logins(one.state_dir), "the block made during the fault")
