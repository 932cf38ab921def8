"""CPU a mail at the milter socket beside rspamd and the floor; latency, batch size and memory under that load."""

import subprocess
import sys
from contextlib import contextmanager

import psutil

from tests.bench import peers, sets
from tests.bench.measuring import (
    alternate,
    cpu_seconds,
    drive_milter,
    engine_processes,
    megabytes,
    percentile,
    print_table,
    trained_site,
)
from tests.support.milter_client import split_message
from tests.support.postfix import accepts_connections
from tests.support.site import free_port, wait_for

CLIENTS = 16


@contextmanager
def floor_milter():
    port = free_port()
    with subprocess.Popen([sys.executable, "-m", "tests.bench.speed_parts.floor_milter", str(port)]) as process:
        try:
            wait_for(lambda: accepts_connections(port), "the floor milter")
            yield port, [psutil.Process(process.pid)]
        finally:
            process.kill()


def cpu_a_mail(port, processes, messages, clients, is_real, latencies=None):
    """In milliseconds. `processes` is a function, since more may start meanwhile."""
    before = cpu_seconds(processes())
    results = drive_milter(port, messages, clients)
    assert all(is_real(answer) for answer, _ in results), "a mail got no real answer"
    if latencies is not None:
        latencies += [seconds * 1000 for _, seconds in results]
    return (cpu_seconds(processes()) - before) / len(messages) * 1000


def is_scored(answer):
    return "X-Spamicity" in answer.added


def run(sets_dir, rounds):
    mails = sets.load(sets_dir, "spamassassin", "test")
    messages = [split_message(mail.raw) for mail in mails]
    with trained_site(sets_dir) as site, peers.rspamd() as rspamd, floor_milter() as (floor_port, floor):
        site.start()
        rspamd.learn(sets.load(sets_dir, "spamassassin", "train"))
        rspamd_processes = [psutil.Process(pid) for pid in rspamd.pids()]
        _check_rspamd_classifies(rspamd, mails, messages)
        our_latencies, their_latencies = [], []
        ours, theirs, least = alternate(
            rounds,
            lambda: cpu_a_mail(site.milter_port, site.processes, messages, CLIENTS, is_scored, our_latencies),
            lambda: cpu_a_mail(
                rspamd.milter_port, lambda: rspamd_processes, messages, CLIENTS, _is_accepted, their_latencies
            ),
            lambda: cpu_a_mail(floor_port, lambda: floor, messages, CLIENTS, lambda answer: "X-Floor" in answer.added),
        )
        rows = [
            ["spamicity, all processes", f"{ours:.2f}", "1", *_latencies(our_latencies)],
            ["rspamd, Bayes alone, with Redis", f"{theirs:.2f}", f"{theirs / ours:.1f}", *_latencies(their_latencies)],
            ["a pymilter that only adds headers", f"{least:.2f}", f"{least / ours:.2f}", "", ""],
        ]
        header = ["Milter", "CPU a mail, ms", "Ratio", "Median latency, ms", "99th percentile, ms"]
        print_table(f"At the milter socket, {CLIENTS} clients", header, rows)
        batches = site.status()["engine"]["batch_size"]
        print(f"\nMean batch size: {batches['sum'] / sum(batches['counts']):.1f}")
        daemons = {"engine": engine_processes(site), "milter": site.processes("spamicity milter")}
        rows = [[name, len(p), f"{megabytes(p):.0f}", f"{megabytes(p, 'pss'):.0f}"] for name, p in daemons.items()]
        print_table("Memory after that load", ["Daemon", "Processes", "Sum of RSS, MB", "Sum of PSS, MB"], rows)


def _check_rspamd_classifies(rspamd, mails, messages):
    """Its milter leaves ham unmarked, so its answers are held against those of its HTTP port."""
    marked = [bool(answer.added or answer.changed) for answer, _ in drive_milter(rspamd.milter_port, messages, CLIENTS)]
    expected = [rspamd.check(mail.raw)["action"] != "no action" for mail in mails]
    assert sum(marked) > len(mails) / 10
    assert sum(map(bool.__ne__, marked, expected)) < len(mails) / 50


def _is_accepted(answer):
    return answer.outcome == "accept"


def _latencies(values):
    return f"{percentile(values, 0.5):.1f}", f"{percentile(values, 0.99):.1f}"
