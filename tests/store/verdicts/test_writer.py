"""The writer keeps entries, stays within its bounds, and outlives faults of the disk."""

import math
import os
import resource
import sqlite3
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spamicity.errors import SpamicityError
from spamicity.store.verdicts import logfile, schema
from spamicity.store.verdicts import writer as writer_module
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search
from spamicity.store.verdicts.writer import VerdictWriter
from tests.support.parts import need_root
from tests.support.site import wait_for
from tests.support.verdicts import logged_queue_ids, make_entry, write_log

FILTER_USER, OTHER_USER, FILTER_GROUP = 61001, 61002, 61003


@pytest.fixture
def writer(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "BATCH_SECONDS", 0.01)
    writer = VerdictWriter(tmp_path, 1_000_000, math.inf)
    writer.record(make_entry("FIRST"))
    wait_for(lambda: logged_queue_ids(tmp_path) == ["FIRST"])
    yield writer
    writer.close()


def numbered(count):
    return [make_entry(f"Q{number}") for number in range(count)]


def test_entries_come_back_whole_and_in_order_across_restarts(tmp_path):
    entries = [*numbered(683), make_entry(verdict="none", spamicity=None, log_odds=None, evidence=(), recipients=())]
    write_log(tmp_path, entries[:2])
    write_log(tmp_path, entries[2:])
    assert [logged.entry for logged in search(tmp_path, Query())] == entries


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.text(st.characters() | st.sampled_from("\0\n\x1b\udc80\u202e'%_*[<> ")))
def test_any_text_is_stored_printable_and_found_again(text):
    entry = make_entry(message_id=text, sender=text, recipients=[text, "a"], rule=text, evidence=[text, "b"])
    with tempfile.TemporaryDirectory() as name:
        write_log(Path(name), [entry])
        [logged] = search(Path(name), Query(message_id=text, sender=text, recipient=text, text=text))
    assert len(logged.entry.recipients) == len(logged.entry.evidence) == 2
    assert "".join([logged.entry.sender, logged.entry.rule, *logged.entry.evidence]).isprintable()


def test_a_huge_entry_is_cut_between_recipients_and_keeps_their_count(tmp_path):
    huge = "\x1b" * 1_000_000
    recipients = [f"member-{number}@lists.example.org" for number in range(5000)]
    write_log(tmp_path, [make_entry(huge, sender=huge, recipients=recipients, evidence=[huge] * 9, log_odds=math.inf)])
    [logged] = search(tmp_path, Query())
    assert logged.recipient_count == 5000
    assert list(logged.entry.recipients) == recipients[: len(logged.entry.recipients)]
    assert len(logged.entry.recipients) > 100
    assert logged.entry.log_odds is None
    assert len(repr(logged)) < 8000


def test_a_malformed_entry_costs_only_itself(tmp_path, caplog):
    writer = write_log(tmp_path, [make_entry("A"), make_entry("B", sender=None), make_entry("C")])
    assert logged_queue_ids(tmp_path) == ["A", "C"]
    assert writer.dropped == 1
    assert "1 malformed" in caplog.text


def test_old_entries_go(tmp_path):
    write_log(tmp_path, [make_entry("OLD", time=time.time() - 7200), make_entry("NEW")], max_age_seconds=3600)
    assert logged_queue_ids(tmp_path) == ["NEW"]


def test_the_file_stops_growing_at_the_limit(tmp_path):
    sizes = []
    for _ in range(8):
        write_log(tmp_path, numbered(2000), max_entries=1000)
        sizes.append(schema.log_path(tmp_path).stat().st_size)
    assert logged_queue_ids(tmp_path) == [f"Q{number}" for number in range(1000, 2000)]
    assert sizes[-1] < 2 * sizes[1]  # not four times; how the entries fall into batches moves the peak


def test_a_lowered_limit_applies_without_mail_and_gives_space_back(tmp_path, writer, monkeypatch):
    monkeypatch.setattr(logfile, "SPARE_PAGES", 0)
    for entry in numbered(12_000):
        writer.record(entry)
    wait_for(lambda: logged_queue_ids(tmp_path, queue_id="Q11999"))
    writer.set_limits(2, math.inf)
    wait_for(lambda: logged_queue_ids(tmp_path, limit=3) == ["Q11998", "Q11999"])
    writer.close()
    assert schema.log_path(tmp_path).stat().st_size < 100_000


def test_an_idle_writer_never_wakes(writer):
    def switches():
        status = Path(f"/proc/self/task/{writer.background.thread.native_id}/status").read_text()
        return [line for line in status.splitlines() if "ctxt_switches" in line]

    def sleeps_through():
        before = switches()
        time.sleep(0.6)
        return switches() == before

    wait_for(sleeps_through, seconds=10)


def test_a_stalled_disk_fills_the_queue_and_no_more(tmp_path, writer, monkeypatch, caplog):
    monkeypatch.setattr(writer.background, "room", 10)
    with closing(sqlite3.connect(schema.log_path(tmp_path))) as other:
        other.execute("BEGIN IMMEDIATE")
        for entry in numbered(100):
            writer.record(entry)
        assert writer.dropped >= 80
    writer.close()
    assert len(logged_queue_ids(tmp_path)) + writer.dropped == 101
    assert "over a full queue" in caplog.text


def test_a_reader_that_never_finishes_cannot_swell_the_wal(tmp_path, writer, monkeypatch, caplog):
    monkeypatch.setattr(logfile, "WAL_MAX_BYTES", 200_000)
    path = schema.log_path(tmp_path)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN")
        other.execute("SELECT count(*) FROM verdicts").fetchall()
        for entry in numbered(2000):
            writer.record(entry)
        wait_for(lambda: "holds a transaction open" in caplog.text)
        swollen = schema.wal_path(path).stat().st_size
        for entry in numbered(2000):
            writer.record(entry)
        wait_for(lambda: writer.dropped >= 2000)
        assert schema.wal_path(path).stat().st_size == swollen > logfile.WAL_MAX_BYTES
    writer.record(make_entry("AFTER"))
    wait_for(lambda: logged_queue_ids(tmp_path, queue_id="AFTER"))
    assert schema.wal_path(path).stat().st_size < logfile.WAL_MAX_BYTES


def test_a_full_disk_is_reported_once_and_survived(tmp_path, writer, caplog):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))  # every write to a file fails, as on a full disk
    try:
        for lost in (1, 2, 3):
            writer.record(make_entry("LOST"))
            wait_for(lambda lost=lost: writer.dropped == lost)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    writer.record(make_entry("AFTER"))
    writer.close()
    assert logged_queue_ids(tmp_path) == ["FIRST", "AFTER"]
    assert sum("cannot write the verdict log" in message for message in caplog.messages) == 1


@pytest.mark.parametrize("kept_bytes", [0, 4096])
def test_a_damaged_file_is_set_aside(tmp_path, caplog, kept_bytes):
    write_log(tmp_path, numbered(500))
    path = schema.log_path(tmp_path)
    damaged = path.read_bytes()[:kept_bytes].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(damaged)
    with pytest.raises(SpamicityError, match="damaged"):
        logged_queue_ids(tmp_path)
    write_log(tmp_path, [make_entry("AFTER")])
    assert logged_queue_ids(tmp_path) == ["AFTER"]
    assert (tmp_path / "verdicts.db.damaged").read_bytes().endswith(damaged[kept_bytes:])
    assert "is damaged" in caplog.text


def test_a_file_that_is_moved_away_is_begun_again(tmp_path, writer):
    schema.log_path(tmp_path).rename(tmp_path / "old.db")
    writer.record(make_entry("AFTER"))
    writer.close()
    assert logged_queue_ids(tmp_path) == ["AFTER"]


def test_a_newer_format_is_refused_and_left_alone(tmp_path, caplog):
    write_log(tmp_path, [make_entry()])
    path = schema.log_path(tmp_path)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {schema.VERSION + 1}")
    before = path.read_bytes()
    assert write_log(tmp_path, [make_entry()]).dropped == 1
    assert path.read_bytes() == before
    assert "newer than this release" in caplog.text
    with pytest.raises(SpamicityError, match="newer than this release"):
        logged_queue_ids(tmp_path)


def test_the_log_of_a_killed_engine_is_read_and_continued(tmp_path):
    script = (
        "import os, pathlib, sys\n"
        "from tests.support.site import wait_for\n"
        "from tests.support.verdicts import *\n"
        "state_dir = pathlib.Path(sys.argv[1])\n"
        "VerdictWriter(state_dir, 10, 1000).record(make_entry('BEFORE'))\n"
        "wait_for(lambda: logged_queue_ids(state_dir))\n"
        "os.kill(os.getpid(), 9)\n"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[3]).returncode == -9
    assert logged_queue_ids(tmp_path) == ["BEFORE"]
    write_log(tmp_path, [make_entry("AFTER")])
    assert logged_queue_ids(tmp_path) == ["BEFORE", "AFTER"]


@pytest.mark.parametrize(("directory_mode", "file_mode"), [(0o755, 0o640), (0o700, 0o640), (0o2770, 0o660)])
def test_the_mode_follows_the_directory(tmp_path, directory_mode, file_mode):
    tmp_path.chmod(directory_mode)
    write_log(tmp_path, [])
    assert stat.S_IMODE(schema.log_path(tmp_path).stat().st_mode) == file_mode


@pytest.fixture
def group_state_dir():
    need_root()
    with tempfile.TemporaryDirectory() as name:  # pytest's own directories shut other users out
        os.chown(name, FILTER_USER, FILTER_GROUP)
        os.chmod(name, 0o2770)
        yield Path(name)


@contextmanager
def acting_as(user):
    os.setegid(FILTER_GROUP)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


@pytest.mark.parametrize("reader", [0, OTHER_USER])
def test_other_users_leave_only_files_that_the_engine_owns(group_state_dir, reader):
    write_log(group_state_dir, [make_entry("ROOT")])
    with acting_as(reader):
        assert logged_queue_ids(group_state_dir) == ["ROOT"]
    owners = {path.name: path.stat().st_uid for path in group_state_dir.iterdir()}
    assert owners == {"verdicts.db": FILTER_USER, "log.clock": FILTER_USER}
    with acting_as(FILTER_USER):
        write_log(group_state_dir, [make_entry("ENGINE")])
    assert logged_queue_ids(group_state_dir) == ["ROOT", "ENGINE"]


def test_the_engine_clears_what_a_plain_sqlite_reader_left(group_state_dir):
    write_log(group_state_dir, [make_entry("BEFORE")])
    path = schema.log_path(group_state_dir)
    path.chmod(0o640)
    with acting_as(OTHER_USER), closing(sqlite3.connect(path)) as connection:
        connection.execute("SELECT count(*) FROM verdicts").fetchall()
    assert schema.wal_path(path).stat().st_uid == OTHER_USER
    with acting_as(FILTER_USER):
        write_log(group_state_dir, [make_entry("AFTER")])
    assert logged_queue_ids(group_state_dir) == ["BEFORE", "AFTER"]
