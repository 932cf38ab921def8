"""What the traffic checks remember: it survives a restart, stays bounded, and outlasts faults of its file."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from spamicity.errors import SpamicityError
from spamicity.refused.erasing import erase_recipient
from spamicity.store.traffic import memory as memory_module
from spamicity.store.traffic import table as table_module
from spamicity.store.traffic.file import TABLE_FILE, open_table
from spamicity.store.traffic.logins import LoginNotes, blocked_logins, known_logins
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.traffic.table import Note
from tests.support.settings import settings_of
from tests.support.site import wait_for

LATER = int(time.time()) + 86400


@pytest.fixture
def memory(tmp_path):
    with closing(TrafficMemory(tmp_path)) as memory:
        yield memory


def written(state_dir, *notes):
    with closing(TrafficMemory(state_dir)) as memory:
        for note in notes:
            memory.write(note)


def stored(state_dir, kind="kind"):
    with open_table(state_dir, writing=False) as table:
        return sorted(key for (key,) in table.connection.execute("SELECT key FROM notes WHERE kind = ?", (kind,)))


def test_reading_makes_no_file(memory, tmp_path):
    memory.start_expiring()
    assert memory.read("kind", "ann") == {}
    memory.close()
    assert not list(tmp_path.iterdir())


def test_a_note_counts_at_once_only_grows_and_survives_a_restart(memory, tmp_path):
    for value in (2, 5, 3):
        memory.write(Note("kind", "ann", "part", value, LATER))
    assert memory.read("kind", "ann") == {"part": 5}
    memory.close()
    with closing(TrafficMemory(tmp_path)) as restarted:
        restarted.write(Note("kind", "ann", "part", 4, LATER))
        assert restarted.read("kind", "ann") == {"part": 5}
    assert (tmp_path / TABLE_FILE).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("key", ["a\0b", "\udcff", "'; DROP TABLE notes; --", "é" * 900])
def test_any_text_is_a_key(memory, tmp_path, key):
    written(tmp_path, Note("kind", key, "", 1, LATER))
    assert memory.read("kind", key) == {"": 1}


def test_old_notes_go_though_nothing_is_written(memory, tmp_path):
    with open_table(tmp_path, writing=True) as table:
        table.write([Note("kind", f"old{number}", "", 1, 100) for number in range(2500)])
        table.write([Note("kind", "new", "", 1, LATER)])
    assert memory.read("kind", "old1") == {}
    memory.start_expiring()
    wait_for(lambda: stored(tmp_path) == ["new"], "the expiry")


def test_a_flood_of_one_kind_drives_out_no_other_and_nothing_that_lasts_longer(tmp_path, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_NOTES", 50)
    written(tmp_path, Note("other", "ann", "", 1, LATER - 10), Note("kind", "lasting", "", 1, LATER + 10))
    written(tmp_path, *(Note("kind", f"flood{number}", "", 1, LATER) for number in range(3000)))
    assert (stored(tmp_path, "other"), len(stored(tmp_path))) == (["ann"], 50)
    assert "lasting" in stored(tmp_path)


def test_a_look_up_and_a_write_take_no_more_steps_in_a_full_table(tmp_path):
    def steps(table, key):
        taken = []
        table.connection.set_progress_handler(lambda: taken.append(1), 1)
        table.write([Note("kind", key, "", 1, LATER)])
        assert table.read("kind", key, 0) == {"": 1}
        table.connection.set_progress_handler(None, 1)
        return len(taken)

    with open_table(tmp_path, writing=True) as table:
        at_first = steps(table, "ann")
        table.write(Note("kind", str(number), "", 1, LATER) for number in range(2000))
        assert steps(table, "bob") < 2 * at_first


def test_notes_wait_in_a_bounded_queue_while_the_file_cannot_be_written(memory, tmp_path, monkeypatch):
    monkeypatch.setattr(memory_module, "MAX_UNWRITTEN", 3)
    (obstacle := tmp_path / f"{TABLE_FILE}.new").mkdir()
    for key in "abc":
        memory.write(Note("kind", key, "", 1, LATER))
    wait_for(lambda: memory.is_failing, "the fault")
    assert memory.read("kind", "a") == {"": 1}
    with pytest.raises(SpamicityError, match="cannot be written"):
        memory.write(Note("kind", "d", "", 1, LATER))
    obstacle.rmdir()
    wait_for(lambda: not memory.is_failing, "the next try")
    assert stored(tmp_path) == ["a", "b", "c"]


def test_a_writer_that_hangs_holds_up_no_reader(memory, tmp_path):
    written(tmp_path, Note("kind", "ann", "", 1, LATER))
    with open_table(tmp_path, writing=True) as table, table.transaction():
        memory.write(Note("kind", "bob", "", 2, LATER))
        assert (memory.read("kind", "ann"), memory.read("kind", "bob")) == ({"": 1}, {"": 2})


def test_a_damaged_file_is_a_fault_and_then_replaced(memory, tmp_path):
    (tmp_path / TABLE_FILE).write_bytes(b"damaged" * 1000)
    with pytest.raises(SpamicityError, match="damaged"):
        memory.read("kind", "ann")
    memory.write(Note("kind", "ann", "", 1, LATER))
    memory.close()
    assert stored(tmp_path) == ["ann"]


def test_a_later_releases_file_is_left_as_it_is(memory, tmp_path):
    written(tmp_path, Note("kind", "ann", "", 1, LATER))
    with closing(sqlite3.connect(tmp_path / TABLE_FILE)) as connection:
        connection.execute("PRAGMA user_version = 99")
        memory.write(Note("kind", "bob", "", 1, LATER))
        wait_for(lambda: memory.is_failing, "the fault")
        with pytest.raises(SpamicityError, match="format 99"):
            memory.read("kind", "ann")
        assert connection.execute("SELECT key FROM notes").fetchall() == [("ann",)]


def test_many_threads_may_use_it(memory, tmp_path):
    def use(number):
        memory.write(Note("kind", str(number), "", number, LATER))
        return memory.read("kind", str(number))[""]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(use, range(2000))) == list(range(2000))
    memory.close()
    assert len(stored(tmp_path)) == 2000


def test_erasing_a_user_takes_her_counts_and_her_block(memory, tmp_path):
    notes = LoginNotes(memory)
    for login in ("ann@example.net", "local:ann@example.net", "bob @example.net"):
        notes.add([(notes.count(notes.standing(login), "max_spam", 3600), 1)])
        notes.block(notes.standing(login), "mx", "a reason")
    memory.close()
    erase_recipient(settings_of(state_dir=str(tmp_path)), "ann@example.net".__eq__)
    assert known_logins(tmp_path) == {each.login for each in blocked_logins(tmp_path)} == {"bob @example.net"}
    assert not any(b"ann@" in path.read_bytes() for path in tmp_path.glob(f"{TABLE_FILE}*"))
