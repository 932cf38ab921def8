"""CPU a mail at the milter socket, for each process and driver, beside rspamd; latency and memory under that load."""

from contextlib import ExitStack
from statistics import median

import psutil

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench import peers, sets
from tests.bench.measuring import (
    CLIENTS,
    cpu_a_mail,
    drive_milter,
    engine_processes,
    megabytes,
    percentile,
    print_table,
    trained_site,
)
from tests.support.milter_client import split_message

SETS = {"spamassassin": 1, "html": 4}  # times a round; html is small, and has no mail to train on
ALONE = 200  # mails, from one client, so that nothing is shared in a batch
PARTS = ("Milter", "Engine's loop", "Readers", "Scorer")


def run(sets_dir, rounds):
    with ExitStack() as stack:
        sites = {d: stack.enter_context(trained_site(sets_dir, milter={"driver": d})).start() for d in DRIVERS}
        rspamd = stack.enter_context(peers.rspamd())
        rspamd.learn(sets.load(sets_dir, "spamassassin", "train"))
        for name, repeats in SETS.items():
            _compare(name, sets.load(sets_dir, name, "test") * repeats, sites, rspamd, rounds)
        _print_memory(sites)


def parts_of(site):
    engine, *children = engine_processes(site)
    readers = site.processes("reader_process")
    groups = (site.processes("spamicity milter"), [engine], readers, [p for p in children if p not in readers])
    return dict(zip(PARTS, groups, strict=True))


def _compare(name, mails, sites, rspamd, rounds):
    messages = [split_message(mail.raw) for mail in mails]
    _check_rspamd_classifies(rspamd, mails, messages)
    milters = {driver: (site.milter_port, lambda site=site: parts_of(site)) for driver, site in sites.items()}
    milters["rspamd"] = (rspamd.milter_port, lambda: {"all": [psutil.Process(pid) for pid in rspamd.pids()]})
    costs, latencies = {milter: [] for milter in milters}, {milter: [] for milter in milters}
    alone = {milter: [] for milter in milters}
    for _ in range(rounds):  # they take turns, so that a drift in the machine's speed touches all alike
        for milter, (port, parts) in milters.items():
            answers, cpu = cpu_a_mail(port, parts, messages)
            assert all(answer.outcome == "accept" for answer, _ in answers)
            assert milter == "rspamd" or all("X-Spamicity" in answer.added for answer, _ in answers)
            costs[milter].append(cpu)
            alone[milter].append(sum(cpu_a_mail(port, parts, messages[:: len(messages) // ALONE], 1)[1].values()))
            latencies[milter] += [seconds * 1000 for _, seconds in answers]
    totals = {milter: median(sum(cpu.values()) for cpu in costs[milter]) for milter in milters}
    rows = [
        [
            f"spamicity, `{milter}`" if milter in sites else "rspamd, Bayes alone, with Redis",
            *(f"{median(cpu[part] for cpu in costs[milter]):.2f}" if milter in sites else "" for part in PARTS),
            f"{totals[milter]:.2f}",
            f"{totals['rspamd'] / totals[milter]:.1f}x",
            *(f"{percentile(latencies[milter], share):.1f}" for share in (0.5, 0.99)),
            f"{median(alone[milter]):.2f}",
        ]
        for milter in milters
    ]
    header = ["Filter", *PARTS, "All", "Less than rspamd", "Median latency", "99th percentile", "All, one client"]
    print_table(f"CPU a mail at the milter socket: {name}, {CLIENTS} clients, in ms", header, rows)


def _print_memory(sites):
    rows = [
        [name, len(processes), f"{megabytes(processes):.0f}", f"{megabytes(processes, 'pss'):.0f}"]
        for name, processes in {
            "engine": engine_processes(sites["direct"]),
            **{f"milter, `{driver}`": site.processes("spamicity milter") for driver, site in sites.items()},
        }.items()
    ]
    print_table("Memory after that load", ["Daemon", "Processes", "Sum of RSS, MB", "Sum of PSS, MB"], rows)


def _check_rspamd_classifies(rspamd, mails, messages):
    """Its milter leaves ham unmarked, so its answers are held against those of its HTTP port."""
    marked = [bool(answer.added or answer.changed) for answer, _ in drive_milter(rspamd.milter_port, messages, CLIENTS)]
    expected = [rspamd.check(mail.raw)["action"] != "no action" for mail in mails]
    assert sum(marked) > len(mails) / 10
    assert sum(map(bool.__ne__, marked, expected)) < len(mails) / 50
