import sqlite3
from contextlib import closing

from spamicity.senders.correspondents import Correspondents
from spamicity.store.correspondents import KEY_FILE, TABLE_FILE
from tests.support.site import wait_for

DAY = 86400


def remembered(folder):
    correspondents = Correspondents(folder, DAY)
    correspondents.remember(["ann+work@example.org"], [b"sent-1@example.net"])
    wait_for(lambda: correspondents.knows_address("ann@example.org"), "the writer")
    return correspondents


def test_only_keyed_hashes_are_stored(tmp_path):
    correspondents = remembered(tmp_path)
    assert Correspondents(tmp_path, DAY).knows_any_id([b"other@example.net", b"sent-1@example.net"])
    assert not correspondents.knows_address("bob@example.org") and not correspondents.knows_any_id([b"ann@example.org"])
    for path in tmp_path.iterdir():
        assert b"example" not in path.read_bytes() and path.stat().st_mode & 0o077 == 0
    (tmp_path / KEY_FILE).write_bytes(bytes(32))
    assert not Correspondents(tmp_path, DAY).knows_address("ann@example.org")


def test_what_has_expired_is_unknown_and_then_deleted(tmp_path):
    remembered(tmp_path)
    with closing(sqlite3.connect(tmp_path / TABLE_FILE, isolation_level=None, timeout=60)) as table:
        table.execute("UPDATE hashes SET time = time - ?", (DAY + 5,))
        assert not Correspondents(tmp_path, DAY).knows_address("ann@example.org")
        wait_for(lambda: not table.execute("SELECT * FROM hashes").fetchall(), "the pruning")


def test_a_damaged_table_costs_only_a_warning(tmp_path, caplog):
    (tmp_path / KEY_FILE).write_bytes(bytes(32))
    (tmp_path / TABLE_FILE).write_bytes(b"not a database" * 100)
    correspondents = Correspondents(tmp_path, DAY)
    assert not correspondents.knows_address("ann@example.org")
    assert TABLE_FILE in caplog.text
    (tmp_path / TABLE_FILE).unlink()
    remembered(tmp_path)
