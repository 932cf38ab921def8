"""Every mail that the milter answers has one entry in the log, or is counted as lost."""

import os
import socket
import subprocess
import time
from collections import Counter

import pytest

from spamicity.daemons.engine.kept_writer import KeptWriter
from spamicity.policy.envelope import Envelope
from spamicity.settings.schema import KeptSettings
from spamicity.store import steady_clock
from spamicity.store.kept import Copy, KeptMail
from spamicity.store.verdicts import handover
from spamicity.store.verdicts.losses import read_losses
from spamicity.store.verdicts.writer import VerdictWriter
from spamicity_milter import log_entries
from tests.support.letters import letter
from tests.support.milter_client import MilterClient, through_milter
from tests.support.postfix import accepts_connections
from tests.support.site import wait_for
from tests.support.verdicts import logged_queue_ids, make_entry, write_log

DAY = 86400


def send(site, names):
    with MilterClient(site.milter_port) as client:
        for name in names:
            assert client.send(letter("ham"), queue_id=name).outcome == "accept"


def kill(site, name):
    for process in site.processes(f"spamicity {name}"):
        process.kill()
    site.daemons.pop(name).wait()


def assert_logged_once(site, names):
    wait_for(lambda: len(logged_queue_ids(site.state_dir)) >= len(names), "the entries")
    site.__exit__()
    assert Counter(logged_queue_ids(site.state_dir)) == Counter(names)


def test_5000_unscored_mails_are_logged_though_the_milter_is_stopped_and_killed(site, driver):
    names = [f"Q{number}" for number in range(5000)]
    site.configure(engine={"device": "none"})
    site.start("milter")
    send(site, names[:2500])
    site.stop("milter")
    site.start("milter")
    send(site, names[2500:])
    wait_for(lambda: handover.count_waiting(site.state_dir) == 5000, "the file")
    kill(site, "milter")
    assert "has yet to log the latest mails: 5,000" in site.run("log").stderr
    site.start("engine")
    assert_logged_once(site, names)


def test_mail_that_a_killed_engine_had_scored_is_logged_once(site):
    names = [f"Q{number}" for number in range(200)]
    site.configure(engine={"device": "none"})
    site.start("engine").start("milter")
    send(site, names)
    kill(site, "engine")
    site.start("engine")
    assert_logged_once(site, names)
    assert logged_queue_ids(site.state_dir, verdict="none") == []


def test_what_passes_a_bound_is_counted_and_shown(site, monkeypatch):
    site.state_dir.mkdir()
    monkeypatch.setattr(handover, "MAX_BYTES", -1)
    entries = log_entries.LogEntries(site.state_dir, site.state_dir / "engine.sock")
    monkeypatch.setattr(log_entries, "MAX_WAITING", 10)
    for number in range(25):
        entries.add_unscored(Envelope(f"Q{number}"), 1, "accept", "error: down", None)
    wait_for(lambda: entries._dropped == 15, "the bound")
    monkeypatch.undo()
    entries.close()
    handover.leave(site.state_dir, b'[1, ["half a li')
    VerdictWriter(site.state_dir, 1000, DAY, of_engine=True).close()
    assert len(logged_queue_ids(site.state_dir)) == 10 and read_losses(site.state_dir).entries == 16
    assert "the log has lost 16 entries" in site.run("log", "--queue-id", "Q20").stderr
    assert "the log has lost 16 entries" in site.run("health", status=2).stdout


@pytest.mark.parametrize("kind", ["pipe", "socket"])
def test_a_blocked_standard_error_delays_no_mail(site, driver, kind):
    reading, writing = os.pipe() if kind == "pipe" else (each.detach() for each in socket.socketpair())
    site.daemons["milter"] = subprocess.Popen(site.command("milter"), stderr=writing)
    wait_for(lambda: accepts_connections(site.milter_port), "the milter")
    send(site, ["Q" * 200] * 1500)
    os.set_blocking(reading, False)

    def is_told():
        through_milter(site.milter_port, letter("ham"))
        return b"lines are missing" in os.read(reading, 1 << 20)

    wait_for(is_told, "the count of the missing lines")
    for descriptor in (reading, writing):
        os.close(descriptor)


def test_a_clock_that_jumps_expires_nothing_at_once_and_is_caught_up_with(tmp_path, monkeypatch):
    now, (boot, uptime) = time.time(), steady_clock.uptime()

    def left(date, days_run):
        monkeypatch.setattr(time, "time", lambda: date)
        monkeypatch.setattr(steady_clock, "uptime", lambda: (boot, uptime + int(days_run * DAY * 1e9)))
        write_log(tmp_path, [], max_age_seconds=7 * DAY)
        KeptWriter(tmp_path, KeptSettings(max_age=7 * DAY)).close()
        return logged_queue_ids(tmp_path), [name.partition(".")[0] for name in KeptMail(tmp_path).sizes()]

    for name, age in (("OLD", 6 * DAY), ("NEW", 0)):
        write_log(tmp_path, [make_entry(name, time=now - age)])
        KeptMail(tmp_path).add(f"{name}.{int(now - age) * 10**6}", Copy("reject", "", "", [], True, b"Hello"))
    for date, days_run, names in (
        (now, 0, ["OLD", "NEW"]),
        (0, 0, ["OLD", "NEW"]),
        (now + 400 * DAY, 0.1, ["OLD", "NEW"]),
        (now + 401 * DAY, 1, ["NEW"]),
        (now + 404 * DAY, 4, []),
    ):
        assert left(date, days_run) == (names, names)
