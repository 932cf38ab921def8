"""Runs whole `spamicity retrain` commands on one machine at two sizes, and prints their time and memory as Markdown.

python -m tests.bench.scale SETS_DIR [--sizes 20000 200000] [--method METHOD]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from spamicity.processes import cores
from tests.bench import sets
from tests.bench.varied_mail import write_varied
from tests.support.site import Site

MEMORY_TARGET = 4e9
TIME_TARGET = 1.2  # the time may grow this much faster than the mail
SAMPLE_SECONDS = 0.1


class Run(NamedTuple):
    seconds: float
    training_seconds: float
    cpu_seconds: float
    memory: int  # resident, summed over the processes, so shared pages count several times
    scratch: int
    ledger: int


def children_cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def usage_now(top):
    """Bytes of memory, and of files that are open but have no name."""
    memory, nameless = 0, {}
    with suppress(psutil.Error):
        for process in (top, *top.children(recursive=True)):
            with suppress(psutil.Error, OSError):
                memory += process.memory_info().rss
                for status in map(os.stat, Path(f"/proc/{process.pid}/fd").iterdir()):
                    if status.st_nlink == 0:
                        nameless[status.st_ino] = status.st_size
    return memory, sum(nameless.values())


def measure(site, options, mails):
    output = site.folder / "output"
    cpu_before, started = children_cpu_seconds(), time.monotonic()
    memory, scratch, added = 0, 0, None
    with output.open("wb") as file, subprocess.Popen(site.command("retrain", *options), stdout=file) as process:
        top = psutil.Process(process.pid)
        while process.poll() is None:
            memory, scratch = map(max, (memory, scratch), usage_now(top))
            if added is None and output.stat().st_size:  # the first line says that the ledger has the mail
                added = time.monotonic()
            time.sleep(SAMPLE_SECONDS)
    ended, cpu_seconds = time.monotonic(), children_cpu_seconds() - cpu_before
    assert process.returncode == 0 and "Activated" in output.read_text(), output.read_text()
    assert sum(site.status()["learned"].values()) == mails, output.read_text()
    ledger = (site.state_dir / "ledger.db").stat().st_size
    return Run(ended - started, ended - (added or ended), cpu_seconds, memory, scratch, ledger)


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("--sizes", nargs=2, type=int, default=(20_000, 200_000), metavar="MAILS")
    parser.add_argument("--method", default="ngrams")
    arguments = parser.parse_args()
    runs = []
    for mails in arguments.sizes:
        with tempfile.TemporaryDirectory() as folder:
            options = write_varied(arguments.sets_dir, arguments.sets, Path(folder, "mail"), mails)
            runs.append(measure(Site(folder), [*options, "--method", arguments.method], mails))

    print("| Mails | Whole command | Of that, training | CPU a mail | Peak memory | Scratch disk | Ledger |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for mails, run in zip(arguments.sizes, runs, strict=True):
        times = f"{run.seconds:.1f} s | {run.training_seconds:.1f} s | {1000 * run.cpu_seconds / mails:.2f} ms"
        sizes = " | ".join(f"{size / 1e6:,.0f} MB" for size in (run.memory, run.scratch, run.ledger))
        print(f"| {mails:,} | {times} | {sizes} |")
    growth, slowdown = arguments.sizes[1] / arguments.sizes[0], runs[1].seconds / runs[0].seconds
    print(f"\nOn {cores()} cores, {growth:g} times the mail takes {slowdown:.1f} times as long.")
    if runs[1].memory >= MEMORY_TARGET or slowdown > TIME_TARGET * growth:
        sys.exit(f"missed: the targets are {MEMORY_TARGET / 1e9:g} GB and {TIME_TARGET * growth:g} times")


if __name__ == "__main__":
    main()
