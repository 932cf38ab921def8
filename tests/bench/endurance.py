"""Times what the fault tests only check: hostile messages, recovery, overload, and a long run."""

import argparse
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import open_matcher
from spamicity.model.model import MAX_PATTERN_BYTES
from spamicity.protocol.client import EngineClient
from spamicity.scan_text import scan_text
from spamicity.store.models import ModelStore
from tests.bench import sets
from tests.bench.measuring import drive_milter, engine_processes, megabytes, percentile, print_table, trained_site
from tests.support.hostile import HOSTILE
from tests.support.letters import letter
from tests.support.milter_client import MilterClient, split_message, through_milter
from tests.support.site import wait_for


def seconds_of(work, *arguments):
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def hostile(site):
    times, neighbours = {}, []
    with closing(EngineClient(site.state_dir / "engine.sock")) as client, ThreadPoolExecutor() as pool:
        for name, make in HOSTILE.items():
            scanning = pool.submit(seconds_of, client.scan, make())
            while not scanning.done():
                neighbours.append(seconds_of(client.scan, letter("ham")))
                time.sleep(0.002)
            times[name] = scanning.result()
    slowest = max(times, key=times.get)
    peak = max(
        int(Path(f"/proc/{p.pid}/status").read_text().split("VmHWM:")[1].split()[0]) for p in site.processes("reader_")
    )
    yield f"Slowest of {len(times)} hostile messages ({slowest})", f"{times[slowest]:.2f} s"
    yield "Slowest ordinary mail beside them", f"{max(neighbours) * 1000:.0f} ms"
    yield "Peak memory of a reader", f"{peak / 1000:.0f} MB"


def densest_text(site, mails):
    texts = [scan_text(mail.raw) for mail in mails[:500]]
    model = ModelStore(site.state_dir).active().pattern_set
    matcher, rng = open_matcher("pfac", model), random.Random(0)
    ordinary = min(seconds_of(matcher.sums, texts) for _ in range(5))
    of_patterns = [b"".join(rng.choices(model.patterns, k=len(text)))[: len(text)] for text in texts]
    dense = min(seconds_of(matcher.sums, of_patterns) for _ in range(5))
    nested = open_matcher("pfac", PatternSet.unweighted([b"a" * (n + 1) for n in range(MAX_PATTERN_BYTES)]))
    worst = min(seconds_of(nested.sums, [b"a" * len(text) for text in texts]) for _ in range(5))
    yield "Scan of text made of the model's patterns", f"{dense / ordinary:.1f} times ordinary text"
    yield f"Scan with {MAX_PATTERN_BYTES} nested patterns matching at every byte", f"{worst / ordinary:.0f} times"


def recovery(site):
    def scored():
        try:
            return "X-Spamicity" in through_milter(site.milter_port, letter("ham")).added
        except OSError:
            return False

    faults = [
        ("the engine is killed", "spamicity engine", signal.SIGKILL),
        ("the milter is killed", "spamicity milter", signal.SIGKILL),
        ("the kernel hangs", "scorer_process", signal.SIGSTOP),
    ]
    for fault, command, how in faults:
        site.processes(command)[0].send_signal(how)
        time.sleep(0.05)
        yield f"Until mail is scored again after {fault}", f"{seconds_of(wait_for, scored, 'service') + 0.05:.1f} s"
    site.reload()
    wait_for(lambda: site.status()["backend"] == "opencl", "the device")


def overload(site, messages):
    """A burst of 500, first of ordinary mail and then of mail that the readers need over ten times as long for."""
    heavy = split_message(HOSTILE["5,000 nested HTML tags"]())
    for name, burst in (("ordinary", messages[:500]), ("hostile", [heavy] * 500)):
        with ExitStack() as stack, ThreadPoolExecutor(500) as pool:
            connections = [stack.enter_context(MilterClient(site.milter_port)) for _ in burst]

            def send(connection, message):
                started = time.perf_counter()
                return "X-Spamicity" in connection.send(message).added, time.perf_counter() - started

            results = list(pool.map(send, connections, burst))
        scored, slowest = sum(scored for scored, _ in results), max(seconds for _, seconds in results)
        yield f"500 connections at once, {name} mail", f"{scored} scored, the rest `on_error`; slowest {slowest:.1f} s"


def long_run(site, messages, total):
    samples, outcomes, latencies = [], Counter(), []
    for tenth in range(10):
        batch = [messages[(tenth + number) % len(messages)] for number in range(total // 10)]
        results = drive_milter(site.milter_port, batch, 16)
        outcomes.update("X-Spamicity" in answer.added for answer, _ in results)
        latencies += [seconds for _, seconds in results]
        time.sleep(0.5)
        daemons = (engine_processes(site), site.processes("spamicity milter"))
        samples.append((*map(megabytes, daemons), sum(process.num_fds() for process in site.processes())))
    yield f"{total:,} mails", f"{outcomes[True]:,} scored; 99th percentile {percentile(latencies, 0.99) * 1000:.0f} ms"
    for index, name in enumerate(("Engine memory, MB", "Milter memory, MB", "File descriptors")):
        yield f"{name}, after a tenth / half / all of them", " / ".join(f"{samples[i][index]:.0f}" for i in (0, 4, 9))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    parser.add_argument("--mails", type=int, default=200_000)
    arguments = parser.parse_args()
    mails = sets.load(arguments.sets_dir, "spamassassin", "test")
    messages = [split_message(mail.raw) for mail in mails]
    with trained_site(arguments.sets_dir.absolute()) as site:
        site.start()
        rows = [*long_run(site, messages, arguments.mails), *hostile(site), *densest_text(site, mails)]
        rows += [*overload(site, messages), *recovery(site)]
    print_table("Endurance", ["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
