"""What `status` says of a site's hosts."""

import json
import time
from contextlib import closing
from functools import partial

import pytest

from spamicity import __version__
from spamicity.daemons.health.report import health_of
from spamicity.daemons.health.serving import mail_fault
from spamicity.daemons.site_status import site_status
from spamicity.settings.shared_hashes import file_hashes, setting_hashes
from spamicity.site.exchange import Loop, open_database
from spamicity.site.hosts import HostsExchange
from spamicity.store.ledger.backup import back_up
from spamicity.store.site.schema import FORMAT
from spamicity.store.site_progress import Progress, write_progress
from tests.support.postgres import PASSWORD
from tests.support.settings import settings_of
from tests.support.site import wait_for


def warnings_of(host):
    host.exchange(HostsExchange)
    return [remark.text for remark in site_status(host.settings).warnings]


def differences(one, other):
    first, second = (setting_hashes(each) | file_hashes(each) for each in (settings_of(**one), settings_of(**other)))
    return [name for name in first if first[name] != second[name]]


def test_only_settings_that_bear_on_verdicts_and_labels_are_compared(tmp_path):
    (tmp_path / "list").write_text("b@example.org  # Bob\na@example.org\n")
    (tmp_path / "copy").write_text((tmp_path / "list").read_text())
    one = {
        "policy": {"allow": {"senders": ["a@example.org", "b@example.org"]}},
        "senders": {"authserv_id": "mx1", "trusted_results": ["mx1"], "dns_lists": [f"{'a' * 26}.zen.example"]},
        "training": {"keywords": str(tmp_path / "list"), "mailboxes": ["/var/vmail"]},
        "engine": {"device": "cpu"},
    }
    other = {
        "policy": {"allow": {"senders": {"file": str(tmp_path / "list")}}},
        "senders": {"resolver": "127.0.0.1", "trusted_results": ["mx2"], "dns_lists": [f"{'b' * 26}.zen.example"]},
        "training": {"keywords": str(tmp_path / "copy")},
        "state_dir": "/srv/state",
    }
    assert differences(one, other) == []
    (tmp_path / "list").write_text("a@example.org\n")
    other["policy"]["recipients"] = {"ann@example.org": {"tag_above": 0.5}}
    other["ledger"] = {"max_age": "1y"}
    assert differences(one, other) == [
        "policy.allow.senders",
        "policy.recipients",
        "ledger.max_age",
        "training.keywords",
    ]


def test_the_hosts_are_listed_with_what_differs_and_no_list_is_sent(new_host, postgres, database):
    one, two = new_host("one"), new_host("two", policy={"tag_above": 0.7, "deny": {"senders": ["foe@example.org"]}})
    write_progress(two.state_dir, "log", Progress(time.time(), "the disk is full", 1200))
    two.exchange(HostsExchange)
    assert warnings_of(one) == [
        "two cannot exchange log, and says: the disk is full",
        "the settings of two differ from this host's in policy.deny.senders, policy.tag_above",
    ]
    own, other = site_status(one.settings).hosts
    assert (own["name"], own["this_host"], own["backlog"]) == ("one", True, 0)
    assert (other["name"], other["version"], other["model"], other["backlog"]) == ("two", __version__, "starter", 1200)
    assert time.time() - 600 < other["last_contact"] <= time.time()
    with postgres.connect(database) as server:
        stored = str(server.execute("SELECT * FROM host").fetchall())
    assert "foe" not in stored and PASSWORD not in stored


def test_a_wrong_clock_and_silence_are_told_apart(new_host, postgres, database, monkeypatch):
    one, two, real = new_host("one"), new_host("two"), time.time
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: real() - 3600)
        two.exchange(HostsExchange)
    assert warnings_of(one) == ["the clock of two is 60 minutes behind the database's"]
    with postgres.connect(database) as server:
        server.execute("UPDATE host SET seen = seen - 3 * 3600")
    assert warnings_of(one) == ["two has been silent for 3 hours"]


def test_two_machines_under_one_name_are_not_confused_with_a_restart(new_host):
    one = new_host("one")
    assert warnings_of(one) == warnings_of(one) == []
    original, clone = HostsExchange(one.settings), HostsExchange(one.settings)
    with closing(open_database(one.settings)) as database:
        for exchange in (original, clone, original):
            exchange.step(database)
    assert warnings_of(new_host("two")) == ["two machines call themselves one"]


@pytest.mark.parametrize(
    "damage", [{"model": "\x1b[2J"}, {"backlogs": {"log": "1"}}, {"clock_ahead": float("nan")}, {"settings": []}]
)
def test_a_bad_row_is_passed_over(new_host, postgres, database, caplog, damage):
    one = new_host("one")
    one.exchange(HostsExchange)
    with postgres.connect(database) as server:
        ((report, seen),) = server.execute("SELECT report, seen FROM host")
        rows = [("bad", json.dumps(json.loads(report) | damage)), ("cut", report[:9]), ("x\ny", report)]
        for name, text in rows:
            server.execute("INSERT INTO host (name, run, seen, report) VALUES (%s, 0, %s, %s)", (name, seen, text))
    assert warnings_of(one) == [] and len(site_status(one.settings).hosts) == 1
    assert caplog.text.count("passing over the host") == 3


def test_a_host_with_an_older_format_logs_why_it_stays_out(new_host, postgres, database, caplog):
    new_host("new").exchange(HostsExchange)
    with postgres.connect(database) as server:
        server.execute("UPDATE site SET format = format + 1")
        Loop({"hosts": HostsExchange}, new_host("old").settings).turn()
        assert server.execute("SELECT name FROM host").fetchall() == [("new",)]
    assert f"has format {FORMAT + 1}, and this release knows only format {FORMAT}; upgrade" in caplog.text


def test_status_of_a_running_host_through_a_freeze_a_removal_and_a_stop(new_host, postgres):
    one, two = new_host("one", engine={"device": "none"}), new_host("two")
    two.exchange(HostsExchange)
    one.start("site")
    wait_for(lambda: len(site_status(one.settings).hosts) == 2, "the list")
    with postgres.frozen():
        lines = [line.split() for line in one.run("status").stdout.splitlines() if line.startswith("Host:")]
    assert [line[1] for line in lines] == ["one", "two"]
    assert " ".join(lines[1]).startswith(f"Host: two version {__version__} model starter last contact ")
    assert "takes a restart" in one.run("reload").stdout
    assert "has no host three" in one.error("site", "--remove", "three")
    assert "Took two off" in one.run("site", "--remove", "two").stdout
    wait_for(lambda: len(site_status(one.settings).hosts) == 1, "the removal")
    assert not any(PASSWORD in " ".join(process.cmdline()) for process in one.processes())

    one.stop("site")
    one.run("deny", "bulk.example")
    status = one.status()
    assert [(host["name"], host["backlog"]) for host in status["hosts"]] == [("one", 1)]
    assert "`spamicity site` is not running" in status["problems"][0]
    assert PASSWORD not in json.dumps(status) + one.log() + one.run("settings").stdout


def test_restoring_and_erasing_say_what_they_mean_in_a_site(new_host, tmp_path):
    host = new_host("one")
    assert "its other hosts erase the same" in host.run("ledger", "erase", "--user", "ann@example.org").stdout
    back_up(host.state_dir, tmp_path / "backup")
    assert "undoes nothing" in host.run("ledger", "restore", tmp_path / "backup").stdout


def test_a_host_that_filters_no_mail_shows_in_the_others_health(new_host):
    mx1, mx2 = new_host("mx1"), new_host("mx2")

    def told():
        mx2.exchange(partial(HostsExchange, mail_fault=mail_fault))
        mx1.exchange(HostsExchange)
        return [each.text for each in health_of(mx1.settings).findings if "mx2" in each.text]

    assert told()[-1].startswith("on mx2, the engine is not running")
    mx2.configure(health={"ignore": ["engine", "milter"]})
    assert not any("engine" in text for text in told())
