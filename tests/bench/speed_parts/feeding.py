"""Whether the engine would keep a GPU fed: a simulation, in which each launch also sleeps for a fixed time.

All else is real: the socket, the loop, the readers, the scorer, the policy and the verdict log. The mails are short, so
that few cores can read many. A process's limit is one second over the CPU that it spends on a mail, in all its threads.
"""

import asyncio
import tempfile
import time
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from statistics import median

import uvloop

from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineLink
from spamicity.protocol.loop_connection import LoopConnection
from tests.bench.measuring import cpu_seconds, parts_of, print_table, retrain_words
from tests.bench.upgrade import EarlierSite
from tests.support.letters import letter
from tests.support.site import Site

LAUNCH_SECONDS = 0.002
SLOW_DEVICE = f"""
import sys, time
if "spamicity.daemons.engine.scorer_process" in sys.orig_argv:
    from spamicity.match import matchers
    open_real = matchers.open_matcher
    def open_slow(*arguments, **options):
        matcher = open_real(*arguments, **options)
        sums = matcher.sums
        matcher.sums = lambda texts: time.sleep({LAUNCH_SECONDS}) or sums(texts)
        return matcher
    matchers.open_matcher = open_slow
"""
MAILS = 20_000  # a row, at most
ENVELOPE = Envelope("4F2A1C0B7E", "192.0.2.1", "sender@example.org", ["user@example.net"])


def run(sets_dir, rounds, earlier=None):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        Path(folder, "sitecustomize.py").write_text(SLOW_DEVICE)
        sites = {"This": Site(Path(folder, "this"))}
        if earlier:
            sites["Earlier"] = EarlierSite(Path(folder, "earlier"), earlier)
        for site in sites.values():
            stack.enter_context(site).run(*retrain_words(sets_dir))
            site.environment["PYTHONPATH"] = folder
            site.start("engine")
        rows, seeds = [], count()
        for clients in (1, 8, 32, 128, 400):
            results = {name: [] for name in sites}
            for _ in range(rounds):
                mails = [
                    letter("spam" if seed % 2 else "ham", seed) for seed in islice(seeds, min(200 * clients, MAILS))
                ]
                for name, site in sites.items():
                    results[name].append(_figures(site, clients, mails))
            rows += [
                [clients, name, *(f"{median(column):,.0f}" for column in zip(*figures, strict=True))]
                for name, figures in results.items()
            ]
    header = ["Mails at once", "Release", "Mails a second", "Mean batch", "The loop's limit", "The scorer's limit"]
    print_table(f"A simulated device that takes {LAUNCH_SECONDS * 1000:g} ms a launch", header, rows)


def _figures(site, clients, mails):
    def totals():
        batches = site.status()["engine"]["batch_size"]
        parts = parts_of(site)
        return batches["sum"], sum(batches["counts"]), cpu_seconds(parts["Engine's loop"]), cpu_seconds(parts["Scorer"])

    before, started = totals(), time.monotonic()
    uvloop.run(_ask(site.state_dir / "engine.sock", clients, iter(mails)))
    elapsed = time.monotonic() - started
    scored, launches, *cpu = (after - start for after, start in zip(totals(), before, strict=True))
    assert launches * LAUNCH_SECONDS < elapsed, "the device was not slowed"
    assert scored == len(mails) and site.status()["engine"]["log_entries_lost"] == 0
    return [scored / elapsed, scored / launches, *(scored / each for each in cpu)]


async def _ask(socket_path, clients, mails):
    async def keep_asking():
        link = EngineLink(socket_path, LoopConnection)
        for message in mails:
            await link.scan(message, ENVELOPE, "milter")
        link.close()

    await asyncio.gather(*(keep_asking() for _ in range(clients)))
