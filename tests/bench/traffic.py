"""The traffic checks on two hosts and under many senders, and their cost: python -m tests.bench.traffic SETS_DIR"""

import argparse
import shutil
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from spamicity.policy.traffic.greylist import WAITING
from spamicity.store.traffic.file import TABLE_FILE, open_table
from tests.bench import sets
from tests.bench.measuring import cpu_seconds, megabytes, print_table, trained_site
from tests.support.hosts import Host
from tests.support.milter_client import MilterClient, split_message, through_milter
from tests.support.postgres import Postgres
from tests.support.site import wait_for

MAILS_A_SECOND, ROUNDS = 10, 5
CLIENTS = 32
ALL_ON = {
    "outgoing": {"max_recipients": ["100/1h", "500/1d"], "max_spam": ["5/1h"]},
    "policy": {"greylist_above": "auto"},
    "senders": {"backscatter": "tag"},
    "training": {"traps": ["trap@example.net"]},
}
ALL_OFF = {
    "outgoing": {"max_recipients": [], "max_spam": []},
    "policy": {"greylist_above": "never"},
    "senders": {"backscatter": "off"},
    "training": {"traps": []},
}


def passed_before_the_block(hosts, login, mail):
    """The hosts take turns, until both have held a mail."""
    passed, holding, started = 0, set(), time.monotonic()
    for number in range(1000):
        time.sleep(max(started + number / MAILS_A_SECOND - time.monotonic(), 0))
        host = hosts[number % len(hosts)]
        if through_milter(host.milter_port, mail, login=login).quarantine:
            holding.add(host.name)
        else:
            passed += 1
        if len(holding) == len(hosts):
            break
    return passed


def two_hosts(trained, spam):
    rows = []
    with ExitStack() as stack:
        postgres, folder = stack.enter_context(Postgres(fsync="on")), stack.enter_context(tempfile.TemporaryDirectory())
        url = postgres.url(postgres.new_database())
        limits = [("max_recipients", 100), ("max_recipients", 20), ("max_spam", 5)]
        logins = {f"{name}{most}.{turn}": {name: [f"{most}/1h"]} for name, most in limits for turn in range(ROUNDS)}
        hosts = [stack.enter_context(Host(Path(folder), name, url, outgoing={"logins": logins})) for name in "ab"]
        for host in hosts:
            shutil.copytree(trained.state_dir / "models", host.state_dir / "models", dirs_exist_ok=True)
            host.start()
        wait_for(lambda: len(hosts[0].status()["hosts"]) == len(hosts), "the hosts to meet")
        for name, most in limits:
            counts = [passed_before_the_block(hosts, f"{name}{most}.{turn}", spam) for turn in range(ROUNDS)]
            rows.append([f"`{name}: {most}/1h`", ", ".join(map(str, counts)), f"{max(counts) / most - 1:.0%}"])
    print_table(f"Two hosts, {MAILS_A_SECOND} mails a second", ["Limit", "Mails that passed", "Past it, at most"], rows)


def send_all(site, count, mail_of):
    """Over many connections in step, so that the engine has batches. `mail_of` gives a message and its envelope."""
    with ExitStack() as stack:
        clients = [stack.enter_context(MilterClient(site.milter_port)) for _ in range(CLIENTS)]
        for first in range(0, count, CLIENTS):
            busy = clients[: count - first]
            for number, client in enumerate(busy, first):
                message, envelope = mail_of(number)
                client.begin(message, **envelope)
                client.end()
            for client in busy:
                assert client.answer().outcome


def many_senders(site, count):
    """Each mail has its own sender and id. Half are from a login, and the rest are a stranger's doubtful mail."""

    def mail_of(number):
        sender = f"user@{number}.d{number}.example"
        message = f"From: {sender}\nMessage-ID: <{number}@example.org>\nSubject: hello\n\nthanks for the patch\n"
        return message.encode(), {"sender": sender, "login": sender if number % 2 else None}

    site.reload(**ALL_ON | {"policy": {"greylist_above": 1e-12}})
    rows, step = [], count // 4
    for first in range(0, count, step):
        started = time.perf_counter()
        send_all(site, step, lambda number, first=first: mail_of(first + number))
        seconds = time.perf_counter() - started
        with open_table(site.state_dir, writing=False) as table:
            notes = dict(table.connection.execute("SELECT kind, count FROM kinds"))
        assert notes[WAITING]
        size = sum(path.stat().st_size for path in site.state_dir.glob(f"{TABLE_FILE}*")) / 1e6
        figures = (step / seconds, megabytes(site.processes(), "pss"), size, max(notes.values()))
        rows.append([f"{first + step:,}", *(f"{each:,.0f}" for each in figures)])
    header = ["Senders", "Mails a second", "Memory of all processes, MB", f"`{TABLE_FILE}`, MB", "Most notes of a kind"]
    print_table("Every check on, and a new sender for each mail", header, rows)


def cost(site, messages):
    def spent(**envelope):
        before = cpu_seconds(site.processes())
        send_all(site, len(messages), lambda number: (messages[number], envelope))
        return (cpu_seconds(site.processes()) - before) / len(messages) * 1000

    roomy = ALL_ON | {"outgoing": {"max_recipients": ["100000/1h", "500000/1d"], "max_spam": ["50000/1h"]}}
    times = {}
    for _ in range(ROUNDS):
        for name, sections in (("Off", ALL_OFF), ("On", roomy)):
            site.reload(**sections)
            times.setdefault(name, []).append((spent(), spent(login="ann")))
    rows = [[name, *(f"{median(column):.2f}" for column in zip(*each, strict=True))] for name, each in times.items()]
    print_table("CPU milliseconds a mail", ["All four checks", "Incoming", "From a login"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    parser.add_argument("--senders", type=int, default=1_000_000, help="default: %(default)s")
    parser.add_argument("--only", choices=("hosts", "cost", "senders"))
    arguments = parser.parse_args()
    test = sets.load(arguments.sets_dir, "spamassassin", "test")
    with trained_site(arguments.sets_dir.absolute()) as site:
        if arguments.only in (None, "hosts"):
            spams = (mail.raw for mail in test if mail.spam)
            two_hosts(site, next(raw for raw in spams if site.check(raw)["verdict"] == "spam"))
        site.start()
        if arguments.only in (None, "cost"):
            cost(site, [split_message(mail.raw) for mail in test])
        if arguments.only in (None, "senders"):
            many_senders(site, arguments.senders)


if __name__ == "__main__":
    main()
