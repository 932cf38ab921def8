"""How long a model takes to reach three other hosts: python -m tests.bench.site_models SETS_DIR [--rounds N]

The time runs from the moment of the activation until the last of their running engines serves that model.
"""

import argparse
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from spamicity.protocol.client import EngineClient
from spamicity.store.models import ModelStore
from tests.bench.measuring import print_table, retrain_words
from tests.support.hosts import Host
from tests.support.postgres import Postgres
from tests.support.site import wait_for

TARGET_SECONDS = 20


def served_by(socket):
    with closing(EngineClient(socket, 10)) as client:
        return client.status()["card"]["name"]


def seconds_to_spread(origin, others, *words):
    """Hosts and database share one clock here, so the act's own time is the start."""
    store, sockets = ModelStore(origin.state_dir), [host.settings.engine_socket for host in others]
    before = store.journal().acts
    with subprocess.Popen(origin.command(*words), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: process.poll() is not None or store.journal().acts != before, words[0], 3600)
        acts = store.journal().acts
        assert acts != before, f"{words[0]} activated nothing"
        for socket in sockets:
            wait_for(lambda socket=socket: served_by(socket) == acts[-1].model, "the model to serve", 300)
        return time.time() - acts[-1].done_at / 1e9


def measure(sets_dir, rounds=3):
    """The seconds of each round, by command, and the bytes of the model."""
    with Postgres(fsync="on") as postgres, tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        url = postgres.url(postgres.new_database())
        hosts = [stack.enter_context(Host(Path(folder), name, url)) for name in ("imap", "mx1", "mx2", "mx3")]
        for host in hosts:
            host.start("site").start("engine")
            wait_for(ModelStore(host.state_dir).journal, "the host to join")
        origin, *others = hosts
        # The other hosts are still taking in the trained mail meanwhile.
        seconds = {"the first retrain": [seconds_to_spread(origin, others, *retrain_words(sets_dir))]}
        store = ModelStore(origin.state_dir)
        for _ in range(rounds):
            taken = {"retrain": seconds_to_spread(origin, others, "retrain", "--force")}
            newest = store.history()[-1]
            taken["rollback"] = seconds_to_spread(origin, others, "rollback")
            taken["models activate"] = seconds_to_spread(origin, others, "models", "activate", newest)
            for name, value in taken.items():
                seconds.setdefault(name, []).append(value)
        return seconds, len(store.file_of(store.history()[-1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    seconds, size = measure(arguments.sets_dir, arguments.rounds)
    rows = [[name, f"{median(each):.1f}", f"{max(each):.1f}", TARGET_SECONDS] for name, each in seconds.items()]
    print_table(f"Seconds until a model of {size / 1e6:.1f} MB serves", ["After", "Median", "Longest", "Target"], rows)


if __name__ == "__main__":
    main()
