"""Whether the engine would keep a GPU fed: a simulation, in which each launch also sleeps for a fixed time.

All else is real: the socket, the loop, the readers, the scorer, the policy and the verdict log. The mails are short, so
that few cores can read many. A process's limit is one second over the CPU that it spends on a mail, in all its threads.
"""

import asyncio
import time

import uvloop

from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineLink
from spamicity.protocol.loop_connection import LoopConnection
from tests.bench.measuring import cpu_seconds, parts_of, print_table, trained_site
from tests.support.letters import letter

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
MAILS = [letter("spam" if seed % 2 else "ham", seed) for seed in range(20)]
ENVELOPE = Envelope("4F2A1C0B7E", "192.0.2.1", "sender@example.org", ["user@example.net"])


def run(sets_dir, rounds):
    with trained_site(sets_dir) as site:
        (site.folder / "sitecustomize.py").write_text(SLOW_DEVICE)
        site.environment["PYTHONPATH"] = str(site.folder)
        site.start("engine")
        rows = [_row(site, clients, seconds=rounds) for clients in (1, 8, 32, 128, 400)]
    header = ["Mails at once", "Mails a second", "Mean batch", "The loop's limit", "The scorer's limit"]
    print_table(f"A simulated device that takes {LAUNCH_SECONDS * 1000:g} ms a launch", header, rows)


def _row(site, clients, seconds):
    def totals():
        batches = site.status()["engine"]["batch_size"]
        parts = parts_of(site)
        return batches["sum"], sum(batches["counts"]), cpu_seconds(parts["Engine's loop"]), cpu_seconds(parts["Scorer"])

    before, started = totals(), time.monotonic()
    uvloop.run(_ask(site.state_dir / "engine.sock", clients, seconds))
    elapsed = time.monotonic() - started
    mails, launches, *cpu = (after - start for after, start in zip(totals(), before, strict=True))
    assert launches * LAUNCH_SECONDS < elapsed, "the device was not slowed"
    assert site.status()["engine"]["log_entries_lost"] == 0
    return [clients, f"{mails / elapsed:,.0f}", f"{mails / launches:.1f}", *(f"{mails / each:,.0f}" for each in cpu)]


async def _ask(socket_path, clients, seconds):
    async def keep_asking(message):
        link = EngineLink(socket_path, LoopConnection)
        while time.monotonic() < end:
            await link.scan(message, ENVELOPE, "milter")
        link.close()

    end = time.monotonic() + seconds
    await asyncio.gather(*(keep_asking(MAILS[number % len(MAILS)]) for number in range(clients)))
