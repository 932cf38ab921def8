"""The site's verdict log against its targets, with a PostgreSQL of its own that syncs its commits.

python -m tests.bench.site_log [rate] [search] [cpu] [--entries N] [--seconds N] [--sets SETS_DIR]

`search` also expires a tenth of its entries beside three writers. 10 million entries need 15 GB of disk.
"""

import argparse
import json
import math
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import psutil

from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.site_progress import read_progress
from spamicity.store.verdicts.search import id_extent
from spamicity.store.verdicts.writer import VerdictWriter
from tests.bench import sets
from tests.bench.log_lookup import queue_id
from tests.bench.measuring import cpu_a_mail, cpu_seconds, print_table, retrain_words, timed_run
from tests.support.hosts import Host
from tests.support.milter_client import split_message
from tests.support.postgres import Postgres
from tests.support.site import Site, wait_for
from tests.support.verdicts import make_entry, write_log

PARTS = ("rate", "search", "cpu")
NAMES = ("mx1", "mx2", "imap")
USERS, DOMAINS = 100_000, 50
SPAN_SECONDS = 60 * 86400
RUNS = 5
# A tenth of the mail is for one address, 20 mails are for another, and one domain has had none since the first tenth.
RECIPIENT = f"""CASE WHEN n %% (%(total)s / 20) = 7 THEN 'seldom@rare.example' WHEN n %% 10 = 0 THEN 'info@d0.example'
    WHEN n < %(total)s / 10 AND n %% 2 = 1 THEN 'user' || n %% 5000 || '@former.example'
    ELSE 'user' || n * 7919 %% {USERS} || '@d' || n * 7919 %% {DOMAINS} || '.example' END"""
SEARCHES = {
    "Address, frequent": "info@d0.example",
    "Address, ordinary": "user4711@d11.example",
    "Address, rare": "seldom@rare.example",
    "Address, absent": "nobody@d1.example",
    "Domain, frequent": "@d7.example",
    "Domain, frequent but only long ago": "@former.example",
    "Domain, rare": "rare.example",
    "Domain, absent": "absent.example",
    "Part, frequent": "user",
    "Part, ordinary": "user4711",
    "Pattern, rare": "sel*@*",
}


def nth_entry(number):
    return make_entry(
        queue_id(number),
        sender=f"list-{number % 50_000}@example.org",
        recipients=[f"user{number * 7919 % USERS}@d{number * 7919 % DOMAINS}.example"],
        subject=f"A subject of about forty characters {number}",
        header_from="Some Sender <list@example.org>",
        signals={"html": 0.5, "spf-pass": -0.25, "dkim-pass": -0.5},
        session_signals=["spf-pass", "dkim-pass"],
        identity=(number * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128).to_bytes(16),
        points=6.3,
    )


@contextmanager
def three_hosts(postgres):
    name = postgres.new_database()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        limits = {"max_entries": 10**9}
        hosts = [stack.enter_context(Host(folder, each, postgres.url(name), log=limits)) for each in NAMES]
        for host in hosts:
            host.exchange(VerdictsExchange)
        yield hosts, stack.enter_context(postgres.connect(name))


def postgres_processes(postgres):
    server = psutil.Process(postgres.process.pid)
    return [server, *server.children()]


def number(database, query):
    return int(database.execute(query).fetchone()[0])


def feed(hosts, database, per_second, is_done):
    """Through the engine's writer. Returns how many it logged, and the backlog of all hosts at each second."""
    writers = [VerdictWriter(host.state_dir, 10**9, math.inf) for host in hosts]
    first = sum(id_extent(host.state_dir)[1] for host in hosts)
    started, made, backlogs = time.monotonic(), 0, []
    while not is_done(elapsed := time.monotonic() - started):
        for made in range(made + 1, int(elapsed * per_second) + 1):  # noqa: B020
            writers[made % len(writers)].record(nth_entry(first + made))
        if elapsed > len(backlogs) + 1:
            backlogs.append(first + made - sent(database))
        time.sleep(0.05)
    for writer in writers:
        writer.close()
    assert not any(writer.dropped for writer in writers)
    wait_for(lambda: sent(database) == first + made, "the rest of the backlog", 600)
    return made, backlogs


def sent(database):
    return number(database, "SELECT coalesce(sum(own_id), 0) FROM log_mark")


def thirds(backlogs):
    step = max(len(backlogs) // 3, 1)
    return " / ".join(f"{max(backlogs[start : start + step], default=0):,}" for start in (0, step, 2 * step))


def rate(postgres, arguments):
    with three_hosts(postgres) as (hosts, database):
        for host in hosts:
            host.start("site")
        groups = [lambda: [each for host in hosts for each in host.processes()], lambda: postgres_processes(postgres)]
        before, wal = [cpu_seconds(group()) for group in groups], "SELECT pg_current_wal_lsn() - '0/0'"
        wal_before = number(database, wal)
        made, backlogs = feed(hosts, database, 2000, lambda elapsed: elapsed > arguments.seconds)
        spent = [(cpu_seconds(group()) - start) / made * 1e6 for group, start in zip(groups, before, strict=True)]
        assert number(database, "SELECT count(*) FROM verdict") == made
        rows = [
            ["Entries, at 2,000 a second", f"{made:,}"],
            ["Largest backlog of all hosts, in each third of the time", thirds(backlogs)],
            ["CPU an entry: three whole daemons / PostgreSQL", "{:.0f} / {:.0f} µs".format(*spent)],
            ["Write-ahead log an entry", f"{(number(database, wal) - wal_before) / made:,.0f} bytes"],
        ]
        for index, host in enumerate(hosts):
            host.stop("site")
            for first in range(0, 30_000, 10_000):
                write_log(host.state_dir, map(nth_entry, range(at := made + index * 30_000 + first, at + 10_000)))
        for host in hosts:
            host.start("site")
        started, start = time.monotonic(), sent(database)
        wait_for(lambda: time.sleep(0.2) or sent(database) == made + 90_000, "the backlog", 600)
        rows.append(["Catching up", f"{(made + 90_000 - start) / (time.monotonic() - started):,.0f} entries a second"])
    print_table("Three hosts", ["", ""], rows)


def fill(hosts, database, total):
    """Varies one real entry. The indexes are there meanwhile, so they are as loose as in use."""
    write_log(hosts[0].state_dir, [nth_entry(1)])
    hosts[0].exchange(VerdictsExchange)
    columns = [column.name for column in database.execute("SELECT * FROM verdict LIMIT 0").description]
    when = f"(%(start)s + n * {SPAN_SECONDS}::float8 / %(total)s)"
    varied = {
        **dict.fromkeys(("time", "own_time"), when),
        "id": f"({when} * 1e6)::bigint",
        "own_id": "n",
        "digest": "hashint8extended(n, 0)",
        "recipients": RECIPIENT,
        "written": "n / 500",
        "host": f"(ARRAY{list(NAMES)})[n %% {len(NAMES)} + 1]",
        "queue_id": "upper(left(md5(n::text), 10))",
        "message_id": "left(md5(n::text), 20) || '@mail.example.org'",
        "identity": "decode(md5(n::text), 'hex')",
    }
    statement = f"""WITH new AS (
        INSERT INTO verdict SELECT {", ".join(varied.get(name, name) for name in columns)}
        FROM (SELECT * FROM verdict ORDER BY id DESC LIMIT 1) AS model,
            generate_series(%(first)s::bigint, %(last)s::bigint) AS n RETURNING id, recipients
    ), listed AS (INSERT INTO log_address SELECT DISTINCT recipients FROM new ON CONFLICT DO NOTHING)
    INSERT INTO log_recipient SELECT hashtextextended(recipients, 0), id FROM new"""
    given = {"total": total, "start": time.time() - SPAN_SECONDS - 60}
    for first in range(1, total + 1, 100_000):
        database.execute(statement, {**given, "first": first, "last": min(first + 99_999, total)})
    database.execute("UPDATE log_host SET entries = (SELECT count(*) FROM verdict WHERE host = log_host.host)")
    database.execute("VACUUM ANALYZE")
    database.execute("CHECKPOINT")


def search(postgres, arguments):
    total = arguments.entries
    if shutil.disk_usage(postgres.folder).free < total * 1500:
        sys.exit(f"{postgres.folder} needs {total * 1500 / 1e9:.0f} GB free")
    with three_hosts(postgres) as (hosts, database):
        fill(hosts, database, total)
        size = number(database, "SELECT pg_database_size(current_database())")
        hosts[2].start("site")
        asked = {title: ["--recipient", wanted, "--limit", "50"] for title, wanted in SEARCHES.items()}
        asked["Address, ordinary: all its entries"] = ["--recipient", SEARCHES["Address, ordinary"]]
        asked["Queue id"] = ["--queue-id", "C4CA4238A0"]
        rows = []
        for title, words in asked.items():
            runs = [timed_run(hosts[2].command("log", "--json", *words), check=True) for _ in range(RUNS)]
            found = [json.loads(line) for line in runs[0][1].stdout.splitlines()]
            assert not runs[0][1].stderr and [entry["id"] for entry in found] == expected(database, words)
            seconds = [each for each, _ in runs]
            rows.append(
                [title, f"`{words[1]}`", len(found), f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"]
            )
        title = f"`spamicity log` among {total:,} entries of {size / total:,.0f} bytes each"
        print_table(title, ["Search", "For", "Found", "Median, s", "Slowest, s"], rows)
        expire(hosts, database, total, arguments.seconds)


def expected(database, words):
    """By reading every entry."""
    pattern = words[1] if words[1].find("@") > 0 or "--queue-id" in words else f"*{words[1]}*"
    column, limit = "queue_id" if "--queue-id" in words else "recipients", 50 if "--limit" in words else None
    query = f"SELECT id FROM verdict WHERE {column} LIKE %s ORDER BY id + 0 DESC LIMIT %s"
    return [entry_id for (entry_id,) in database.execute(query, (pattern.replace("*", "%"), limit))][::-1]


def expire(hosts, database, total, seconds):
    for host in hosts[:2]:
        host.start("site")
    rows, oldest = [], time.time() - 0.9 * SPAN_SECONDS
    old = f"SELECT count(*) FROM (SELECT FROM verdict WHERE id < {int(oldest * 1e6)} ORDER BY id DESC LIMIT 1) AS old"
    for is_expiring in (False, True):
        for host in hosts if is_expiring else ():
            host.stop("site")
            host.configure(log={"max_age": f"{int(0.9 * SPAN_SECONDS)}s"})
        for host in hosts if is_expiring else ():
            host.start("site")
        started, ticks = time.time(), count()

        def is_done(elapsed, is_expiring=is_expiring, ticks=ticks):
            return elapsed > seconds / 2 and not (is_expiring and (next(ticks) % 20 or number(database, old)))

        _, backlogs = feed(hosts, database, 2000, is_done)
        delays = "SELECT percentile_disc(ARRAY[0.5, 0.99, 1]) WITHIN GROUP (ORDER BY written / 1e6 - time) FROM verdict"
        ((waited,),) = database.execute(f"{delays} WHERE id > {int(started * 1e6)}")
        title = f"While {total // 10:,} expire" if is_expiring else "Without expiry"
        rows.append([title, len(backlogs), thirds(backlogs), " / ".join(f"{each:.1f}" for each in waited)])
    header = ["", "Seconds", "Largest backlog, by thirds", "Seconds until an entry is written: median / 99% / most"]
    print_table("2,000 entries a second into that log", header, rows)


def cpu(postgres, arguments):
    """A lone host and one of a site take turns. Each turn lasts until the entries have been sent."""
    messages = [split_message(mail.raw) for mail in sets.load(arguments.sets, "spamassassin", "test")] * 3
    name = postgres.new_database()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        lone, shared = map(stack.enter_context, (Site(folder / "lone"), Host(folder, "mx1", postgres.url(name))))
        for site in (lone, shared):
            site.run(*retrain_words(arguments.sets))
            site.start()
        if not shared.processes("spamicity site"):
            shared.start("site")
        database = stack.enter_context(postgres.connect(name))
        wait_for(lambda: time.sleep(1) or has_joined(shared), "the host to send its ledger", 600)
        groups = {
            "lone": lone.processes,
            "shared": shared.processes,
            "daemon": lambda: shared.processes("spamicity site"),
            "postgres": lambda: postgres_processes(postgres),
        }
        spent = {group: [] for group in groups}
        for _ in range(RUNS + 1):
            for site, names in ((lone, ["lone"]), (shared, ["shared", "daemon", "postgres"])):
                before = {each: cpu_seconds(groups[each]()) for each in names}
                logged = id_extent(site.state_dir)[1] + len(messages)
                cpu_a_mail(site.milter_port, dict, messages)
                wait_for(lambda site=site, logged=logged: id_extent(site.state_dir)[1] == logged, "the log")
                wait_for(lambda site=site, logged=logged: site is lone or time.sleep(0.2) or sent(database) == logged)
                for each in names:
                    spent[each].append((cpu_seconds(groups[each]()) - before[each]) / len(messages) * 1e6)
        before = {each: cpu_seconds(group()) for each, group in groups.items()}
        time.sleep(20)
        idle = {each: (cpu_seconds(group()) - before[each]) / 20 * 1000 for each, group in groups.items()}
    titles = ["A lone host", "A host of a site", "Of that, `spamicity site`", "PostgreSQL"]
    costs = [statistics.median(each[1:]) for each in spent.values()]
    rows = [
        [title, f"{cost:.0f}", f"{cost / costs[0]:.1%}", f"{waiting:.1f}"]
        for title, cost, waiting in zip(titles, costs, idle.values(), strict=True)
    ]
    print_table("CPU at full speed", ["", "µs a mail", "Of a lone host", "Idle, ms a second"], rows)


def has_joined(host):
    progress = read_progress(host.state_dir)
    return "statements" in progress and not any(each.backlog for each in progress.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--entries", type=int, default=10_000_000, help="to search among")
    parser.add_argument("--seconds", type=float, default=60, help="of writing")
    parser.add_argument("--sets", type=Path, metavar="SETS_DIR", help="the public mail, for cpu")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if not set(parts) <= set(PARTS) or ("cpu" in parts and not arguments.sets):
        parser.error(f"the parts are {', '.join(PARTS)}, and cpu needs --sets")
    for part in parts:
        with Postgres(fsync="on", jit="on", shared_buffers="2GB", max_wal_size="4GB") as postgres:
            {"rate": rate, "search": search, "cpu": cpu}[part](postgres, arguments)


if __name__ == "__main__":
    main()
