"""What the speed and endurance benchmarks share."""

import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.support.milter_client import MilterClient
from tests.support.site import Site

CLIENTS = 16
PARTS = ("Milter", "Engine's loop", "Readers", "Scorer")


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def cpu_seconds(processes):
    """By each process's own clock, as /proc counts only hundredths, and with the children that have ended."""
    return sum(time.clock_gettime(~process.pid << 3 | 2) + sum(process.cpu_times()[2:4]) for process in processes)


def megabytes(processes, kind="rss"):
    return sum(getattr(process.memory_full_info(), kind) for process in processes) / 1e6


def timed_run(command, **options):
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, **options)
    return time.perf_counter() - started, done


def alternate(rounds, *measures):
    """The median of each measure. They take turns, so that a drift in the machine's speed touches all alike."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def portions(mails, count):
    """Alike, but with no mail in common, so that each measure gets mail that its process has not seen."""
    return (mails[first::count] for first in range(count))


def percentile(values, share):
    return sorted(values)[int(share * (len(values) - 1))]


def retrain_words(sets_dir, name="spamassassin"):
    return ["retrain", "--ham", sets_dir / name / "train/ham", "--spam", sets_dir / name / "train/spam"]


@contextmanager
def trained_site(sets_dir, name="spamassassin", **sections):
    with tempfile.TemporaryDirectory() as folder, Site(folder, **sections) as site:
        site.run(*retrain_words(sets_dir, name))
        yield site


def drive_milter(address, messages, clients=CLIENTS):
    """One connection a mail. Returns each mail's answer and seconds."""

    def send(message):
        started = time.perf_counter()
        with MilterClient(address) as connection:
            return connection.send(message), time.perf_counter() - started

    with ThreadPoolExecutor(clients) as pool:
        return list(pool.map(send, messages))


def cpu_a_mail(port, parts, messages, clients=CLIENTS):
    """The answers, and the milliseconds of each part. `parts` gives its processes, since more may start meanwhile."""
    before = {part: cpu_seconds(processes) for part, processes in parts().items()}
    answers = drive_milter(port, messages, clients)
    spent = {part: cpu_seconds(processes) - before[part] for part, processes in parts().items()}
    return answers, {part: seconds / len(messages) * 1000 for part, seconds in spent.items()}


def engine_processes(site):
    engine = site.processes("spamicity engine")[0]
    return [engine, *engine.children()]


def parts_of(site):
    engine, *children = engine_processes(site)
    readers = site.processes("reader_process")
    groups = (site.processes("spamicity milter"), [engine], readers, [p for p in children if p not in readers])
    return dict(zip(PARTS, groups, strict=True))
