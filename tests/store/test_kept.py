"""Kept mail stays within its bounds, is found again, and can be erased."""

import logging
import os
import time

import pytest

from spamicity.daemons.engine.kept_writer import KeptWriter
from spamicity.errors import SpamicityError
from spamicity.refused.erasing import erase_recipient, erase_recipients
from spamicity.refused.finding import NotFound, find_mail
from spamicity.refused.release import release
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import KeptSettings, Settings
from spamicity.store.kept import Copy, KeptMail
from spamicity.store.releases import NOTE_SECONDS, Releases
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search
from tests.support.verdicts import make_entry, write_log

ANN, BOB = "ann@example.net", "bob@example.net"
COPY = Copy("reject", "192.0.2.7", "sales@example.org", [ANN], True, b"Subject: one\r\n\r\n\xff\n")


@pytest.fixture
def settings(tmp_path):
    no_server = {"postfix_config": tmp_path / "absent", "release_to": UnixAddress(tmp_path / "absent")}
    return Settings(tmp_path, kept=KeptSettings(max_age=3600, max_megabytes=1, **no_server))


def keep(settings, *copies, queue_id="4F2A1C0B7E"):
    writer = KeptWriter(settings.state_dir, settings.kept)
    names = [writer.keep(queue_id, copy) for copy in copies]
    writer.close()
    return names


def test_the_oldest_go_when_the_room_is_used_up(settings, caplog):
    large, huge = (COPY._replace(message=bytes(size)) for size in (300_000, 1_000_000))
    names = keep(settings, large, large) + keep(settings, large, large, huge, COPY)
    assert list(KeptMail(settings.state_dir).sizes()) == [*names[1:4], names[5]] and names[4] == ""
    assert "larger than kept.max_megabytes" in caplog.text


def test_old_copies_go_and_all_go_when_keeping_is_off(settings, tmp_path):
    KeptMail(tmp_path).add(f"OLD.{int(time.time() - 3601) * 10**6}", COPY)
    assert keep(settings, COPY) == os.listdir(tmp_path / "kept")
    keep(Settings(tmp_path))
    assert os.listdir(tmp_path / "kept") == []


def test_a_disk_that_cannot_be_written_costs_one_warning(settings, tmp_path, caplog):
    (tmp_path / "kept").touch()
    keep(settings, COPY, COPY)
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


@pytest.mark.parametrize("queue_id", ["", "../../x", "a.b\n", "é" * 500])
def test_any_queue_id_gives_a_name_that_finds_the_copy(settings, queue_id):
    (name,) = keep(settings, COPY, queue_id=queue_id)
    assert find_mail(settings, name).message == COPY.message
    assert sorted(os.listdir(settings.state_dir)) == ["kept", "kept.clock"]


def test_mails_that_shared_a_queue_id_are_told_apart(settings):
    first, second = keep(settings, COPY, COPY._replace(message=b"Subject: two\r\n"))
    with pytest.raises(NotFound, match=f"several.*{first}.*{second}"):
        find_mail(settings, "4F2A1C0B7E")
    assert find_mail(settings, second).message == b"Subject: two\r\n"


def test_a_cut_or_damaged_copy_is_not_released(settings, tmp_path):
    (name,) = keep(settings, COPY._replace(whole=False))
    with pytest.raises(SpamicityError, match="too large to keep whole"):
        release(settings, name)
    (tmp_path / "kept" / name).write_bytes(b"[]\n")
    with pytest.raises(SpamicityError, match="damaged"):
        release(settings, name)


def test_the_notes_of_a_release_outlive_the_copy_for_a_while(settings, tmp_path):
    (name,) = keep(settings, COPY)
    releases = Releases(tmp_path)

    def notes_after(seconds, settings):
        os.utime(tmp_path / "releases" / name, (time.time() - seconds,) * 2)
        keep(settings)
        return releases.history(name).served

    releases.confirm(releases.claim(name, [ANN]), "")
    assert notes_after(NOTE_SECONDS + 60, settings) == [ANN]
    assert notes_after(NOTE_SECONDS - 60, Settings(tmp_path)) == [ANN]
    assert notes_after(NOTE_SECONDS + 60, Settings(tmp_path)) == []


def test_a_recipient_is_erased_and_the_others_stay(settings, tmp_path):
    lists = ([ANN], [BOB, ANN], [BOB], [])
    write_log(tmp_path, [make_entry(recipients=recipients) for recipients in lists])
    _, shared, bobs = keep(settings, *(COPY._replace(recipients=recipients) for recipients in lists[:3]))
    releases = Releases(tmp_path)
    releases.confirm(releases.claim(shared, [ANN, BOB]), "")
    for name in (bobs, "HELD.1"):  # as after `release --to`, and for a mail that has no copy
        releases.claim(name, [ANN])
    assert erase_recipient(settings, ANN.__eq__) == 4
    left = [(logged.entry.recipients, logged.recipient_count) for logged in search(tmp_path, Query())]
    assert left == [((BOB,), 1), ((BOB,), 1), ((), 0)]
    assert len(KeptMail(tmp_path).sizes()) == 2 and releases.history(shared).served == [BOB]
    assert not any(ANN.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_an_erasure_up_to_a_time_leaves_the_notes_of_later_mail(settings, tmp_path):
    releases, names = Releases(tmp_path), ("EARLY.1000000", "LATE.3000000")
    for name in names:
        releases.confirm(releases.claim(name, [ANN]), "")
    erase_recipients(settings, lambda address: 2)
    assert [releases.history(name).served for name in names] == [[], [ANN]]
