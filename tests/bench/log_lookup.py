"""Fills a verdict log through the engine's writer, then times whole `spamicity log` commands and checks their answers.

python -m tests.bench.log_lookup [--entries N]
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from spamicity.store.verdicts.writer import BATCH_SECONDS, VerdictWriter
from tests.support.verdicts import make_entry

LOOKUP_TARGET_SECONDS = 1.0
RUNS = 5
BURST = 5000  # entries offered between two of the writer's batches
SPAN_SECONDS = 30 * 86400


def queue_id(number):
    return f"{number * 0x9E3779B97F % 16**10:010X}"  # distinct and scattered, as Postfix's are


def nth_entry(number, count, now):
    log_odds = number * 7919 % 2400 / 100 - 14
    return make_entry(
        queue_id(number),
        time=now - SPAN_SECONDS * (1 - number / count),
        sender=f"list-{number % 50_000}@example.org",
        verdict="spam" if log_odds > 2 else "ham",
        action="tag" if log_odds > 2 else "accept",
        spamicity=1 / (1 + math.exp(-log_odds)),
        log_odds=log_odds,
        evidence=[f"passage {rank} of about forty characters {number}" for rank in range(3)],
    )


def fill(state_dir, count):
    """Returns the CPU seconds of both threads, without those spent on making the entries."""
    now, making = time.time(), 0.0
    started = time.process_time()
    writer = VerdictWriter(state_dir, count, math.inf)
    for first in range(0, count, BURST):
        before = time.thread_time()
        entries = [nth_entry(number, count, now) for number in range(first, min(first + BURST, count))]
        making += time.thread_time() - before
        for entry in entries:
            writer.record(entry)
        time.sleep(BATCH_SECONDS)
    writer.close()
    if writer.dropped:
        sys.exit(f"the writer dropped {writer.dropped} entries; run on an idle machine")
    return time.process_time() - started - making


def timed(config, words):
    command = [sys.executable, "-m", "spamicity", "log", "--config", config, "--json", *words]
    seconds = []
    for _ in range(RUNS):
        started = time.perf_counter()
        output = subprocess.run(command, capture_output=True, check=True).stdout
        seconds.append(time.perf_counter() - started)
    print(f"{' '.join(words):<50} median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")
    return max(seconds), [json.loads(line) for line in output.splitlines()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=1_000_000)
    count = parser.parse_args().entries
    with tempfile.TemporaryDirectory() as name:
        state_dir = Path(name)
        config = state_dir / "spamicity.yaml"
        config.write_text(f"state_dir: {state_dir}\n")
        cpu = fill(state_dir, count)
        size = (state_dir / "verdicts.db").stat().st_size
        print(f"{count} entries: {cpu / count * 1e6:.1f} microseconds of CPU and {size / count:.0f} bytes each")
        wanted = queue_id(count // 3)
        lookup_seconds, found = timed(config, ["--queue-id", wanted])
        assert [entry["queue_id"] for entry in found] == [wanted]
        _, found = timed(config, ["--message-id", f"{wanted}@mail.example.org"])
        assert [entry["queue_id"] for entry in found] == [wanted]
        _, found = timed(config, ["--sender", "list-0@example.org"])
        assert len(found) == math.ceil(count / 50_000)
        _, [summary] = timed(config, ["--summary"])
        assert 0 < summary["total"] <= count / 30
        _, [summary] = timed(config, ["--summary", "--since", "31d"])
        assert summary["total"] == count
    if lookup_seconds >= LOOKUP_TARGET_SECONDS:
        sys.exit(f"a queue-id lookup took {lookup_seconds:.2f} s; the target is under {LOOKUP_TARGET_SECONDS} s")


if __name__ == "__main__":
    main()
