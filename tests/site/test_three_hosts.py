"""Three hosts with their real daemons in network namespaces, of which one's clock is an hour ahead and one's behind.

The tests share them, and each leaves them running and in agreement.
"""

import shutil
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from spamicity.learning.speakers import site_ledger
from spamicity.mail.identity import identity
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.network import DATABASE_ADDRESS, HostOnMachine, Machine
from tests.support.postgres import Postgres
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

ANN = "ann@example.net"


@pytest.fixture(scope="module")
def hub():
    with Machine() as machine:
        machine.ip(f"address add {DATABASE_ADDRESS} dev lo")
        yield machine


@pytest.fixture(scope="module")
def server(hub):
    with Postgres(DATABASE_ADDRESS, hub.within) as server:
        server.name = server.new_database()
        yield server


@pytest.fixture(scope="module")
def hosts(hub, server, tmp_path_factory):
    folder, url = tmp_path_factory.mktemp("hosts"), server.url(server.name)
    with ExitStack() as stack:
        made = [
            stack.enter_context(HostOnMachine(folder, name, url, hub, number, hours))
            for number, (name, hours) in enumerate([("mx1", 1), ("mx2", -1), ("imap", 0)], 1)
        ]
        made[0].start("engine").start("milter")
        for host in made:
            host.start("site")
        yield made


def report(host, label, seed, *options):
    """Returns the mail's identity."""
    host.run("learn", f"--{label}", "-", *options, stdin=letter("ham", seed))
    return identity(letter("ham", seed))


def agreed(hosts, *identities):
    """Waits until all have those mails and the same statements and labels. Returns which of the mails are spam."""

    def labels():
        first, *others = [(host.labels(), host.statements()) for host in hosts]
        return all(other == first for other in others) and first[0].keys() >= set(identities) and [first[0]]

    (found,) = wait_for(labels, "the hosts to agree", 120)
    return [bool(found[each][0]) for each in identities]


def is_tagged(host, seed, recipient=ANN):
    answer = through_milter(host.milter, letter("ham", seed), recipients=[recipient])
    assert "X-Spamicity" in answer.added, answer
    return "X-Spam-Flag" in answer.added


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def test_the_clocks_are_apart(hosts):
    def hours_behind_the_database(host):
        with site_ledger(host.settings) as ledger:
            return round(ledger.clock_offset / 3600e9)

    wait_for(lambda: list(map(hours_behind_the_database, hosts)) == [-1, 1, 0], "the hosts to notice")


def test_reports_lists_and_erasing_reach_the_mail_at_another_host(hosts):
    mx1, mx2, imap = hosts
    assert not (is_tagged(mx1, 1) or is_tagged(mx1, 2))
    report(mx2, "spam", 1)
    report(imap, "spam", 2, "--user", ANN)
    wait_for(lambda: is_tagged(mx1, 1) and is_tagged(mx1, 2), "the reports")
    assert not is_tagged(mx1, 2, "bob@example.net")

    mx2.run("deny", "example.org", "--for", "30m")
    wait_for(lambda: through_milter(mx1.milter, letter("ham", 3)).outcome.startswith("550"), "the denial")
    wait_for(lambda: "example.org" in imap.run("deny").stdout, "the denial to reach the third host too")
    imap.run("deny", "example.org", "--remove")
    imap.run("forget", "-", stdin=letter("ham", 1))
    mx2.run("ledger", "erase", "--user", ANN)
    wait_for(lambda: not any(host.labels() for host in hosts), "forgetting and erasing")
    wait_for(lambda: through_milter(mx1.milter, letter("ham", 3)).outcome == "accept", "the denial to go")
    wait_for(lambda: not (is_tagged(mx1, 1) or is_tagged(mx1, 2)), "the corrections to go")


def test_of_contrary_reports_in_a_partition_the_later_wins_whatever_the_clocks_say(hosts):
    mx1, mx2, _ = hosts
    with mx1.cut_off():
        first = report(mx1, "spam", 10)
        assert is_tagged(mx1, 10)
        report(mx2, "ham", 10)
        second = report(mx2, "ham", 11)
        report(mx1, "spam", 11)
        assert [host.labels()[first][0] for host in (mx1, mx2)] == [True, False]
    assert agreed(hosts, first, second) == [False, True]
    wait_for(lambda: not is_tagged(mx1, 10), "the later report to count")


def test_with_the_database_frozen_or_killed_mail_is_judged_and_reports_arrive_later(hosts, server):
    mx1 = hosts[0]
    with server.frozen():
        first = report(mx1, "spam", 20)
        assert is_tagged(mx1, 20)
    server.kill()
    second = report(mx1, "spam", 21)
    assert is_tagged(mx1, 21)
    server.start()
    assert agreed(hosts, first, second) == [True, True]


def test_every_part_is_killed_while_reports_are_on_their_way(hosts):
    mx1, mx2, imap = hosts
    identities = []
    for seed, (sender, victim) in enumerate([(mx2, mx2), (mx2, imap), (imap, mx1)], 30):
        identities.append(report(sender, "spam", seed, "--user", ANN))
        time.sleep(0.2 * (seed - 30))
        kill(psutil.Process(victim.daemons["site"].pid).children(recursive=True))
    identities.append(report(mx1, "spam", 33))
    kill(mx1.processes())
    for name in ("engine", "milter", "site"):
        mx1.stop(name)
        mx1.start(name)
    assert agreed(hosts, *identities) == [True] * 4
    wait_for(lambda: is_tagged(mx1, 30), "the first report to count")


def test_each_log_entry_arrives_once_though_sender_and_database_are_killed_or_frozen_on_the_way(hosts, server):
    _, mx2, imap = hosts
    queue_ids = []

    def arrived():
        with server.connect(server.name) as database:
            return [each for (each,) in database.execute("SELECT queue_id FROM verdict WHERE host = 'mx2' ORDER BY 1")]

    def kill_the_sender():
        kill(psutil.Process(mx2.daemons["site"].pid).children(recursive=True))

    def kill_both_while_frozen():
        with server.frozen():
            kill_the_sender()
            server.kill()
        server.start()

    for fault in (kill_the_sender, kill_both_while_frozen):
        before = len(queue_ids)
        queue_ids += [f"{number:010X}" for number in range(before, before + 5000)]
        write_log(mx2.state_dir, map(make_entry, queue_ids[before:]))
        wait_for(lambda before=before: len(arrived()) > before, "the first of them", 120)
        fault()
    wait_for(lambda: len(arrived()) >= len(queue_ids), "the rest", 120)
    assert arrived() == queue_ids
    assert wait_for(lambda: imap.run("log", "--queue-id", queue_ids[-1]).stdout, "the search", 120)


def test_a_host_is_restored_from_a_backup(hosts):
    mx2 = hosts[1]
    backup = mx2.folder / "backup"
    mx2.stop("site")
    shutil.copytree(mx2.state_dir, backup)
    mx2.start("site")
    lost_here = report(mx2, "spam", 40)
    agreed(hosts, lost_here)
    mx2.stop("site")
    shutil.rmtree(mx2.state_dir)
    backup.rename(mx2.state_dir)
    with_the_same_number = report(mx2, "ham", 41)
    mx2.start("site")
    assert agreed(hosts, lost_here, with_the_same_number) == [True, False]


def test_the_database_is_restored_from_an_older_dump(hosts, server):
    mx1, mx2, imap = hosts
    forgotten = report(imap, "spam", 50)
    agreed(hosts, forgotten)
    dump = server.dump(server.name)
    with mx1.cut_off():
        imap.run("forget", "-", stdin=letter("ham", 50))
        since = report(mx2, "spam", 51)
        agreed([mx2, imap], since)
        server.restore(server.name, dump)
        later = report(mx1, "ham", 52)
    assert agreed(hosts, since, later) == [True, False]
    assert forgotten not in mx1.labels()
