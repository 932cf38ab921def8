"""Times a look-up of a correspondent as keys are added, and the way of correspondents and kept mail between hosts.

python -m tests.bench.shared_mail [--hashes N]
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

from spamicity.refused.any_host import find_on_any_host, release_on_any_host
from spamicity.senders.correspondents import Correspondents
from spamicity.store.correspondents import Key, Table
from spamicity.store.kept import Copy, KeptMail, name_for
from spamicity.store.ledger.sharing import Witness
from spamicity.store.shared_correspondents import start_afresh
from tests.support.hosts import Host
from tests.support.letters import letter
from tests.support.postgres import Postgres
from tests.support.releasing import smtp_server
from tests.support.site import wait_for

DAY, LOOK_UPS, RUNS = 86400, 20_000, 7


def look_up_microseconds(state_dir):
    """Of CPU, for a stranger, who is tried under every key."""
    correspondents, times = Correspondents(state_dir, DAY), []
    assert correspondents.knows_address("user0@example.org")
    for run in range(RUNS):
        began = time.thread_time()
        assert not any(correspondents.knows_address(f"stranger{run}-{each}@example.org") for each in range(LOOK_UPS))
        times.append((time.thread_time() - began) / LOOK_UPS * 1e6)
    return statistics.median(times)


def time_look_ups(state_dir, hashes):
    table = Table(state_dir, writing=True)
    table.add(f"to user{number}@example.org".encode() for number in range(hashes))
    print(f"Look-up among {hashes:,}, alone: {look_up_microseconds(state_dir):.1f} µs")
    start_afresh(table, Witness())
    for keys in (1, 2, 3):
        print(f"  in a site with {keys} keys: {look_up_microseconds(state_dir):.1f} µs")
        with table.transaction():
            table.note_key(Key(os.urandom(32), int(time.time())))


def time_hosts(one, two, smtp):
    sending, receiving = (Correspondents(host.state_dir, DAY) for host in (one, two))
    taken = {"A correspondent is known on another host": [], "Fetching a copy": [], "Releasing from afar": []}
    for run in range(RUNS):
        time.sleep(2.5 + run / RUNS)  # so that the hosts are idle, and at any point of their pause
        address, message = f"friend{run}@example.org", letter("spam", run)
        KeptMail(one.state_dir).add(name := name_for("4F2A1C"), Copy("reject", "", address, [address], True, message))
        began = time.monotonic()
        sending.remember([address], [])
        wait_for(lambda address=address: receiving.knows_address(address))
        known = time.monotonic()
        assert find_on_any_host(two.settings, name).message == message
        fetched = time.monotonic()
        time.sleep(2.5)
        asked = time.monotonic()
        assert release_on_any_host(two.settings, name).recipients == smtp.mails[run][0]
        for times, seconds in zip(
            taken.values(), (known - began, fetched - known, time.monotonic() - asked), strict=True
        ):
            times.append(seconds)
    for what, times in taken.items():
        print(f"{what}: median {statistics.median(times):.2f} s, at most {max(times):.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hashes", type=int, default=500_000)
    hashes = parser.parse_args().hashes
    with tempfile.TemporaryDirectory() as name, Postgres() as postgres, smtp_server() as smtp:
        folder, url = Path(name), postgres.url(postgres.new_database())
        time_look_ups(folder, hashes)
        sections = {"senders": {"correspondents": "1d"}, "kept": {"release_to": f"127.0.0.1:{smtp.port}"}}
        with Host(folder, "mx1", url, **sections) as one, Host(folder, "mx2", url, **sections) as two:
            time_hosts(one.start("site"), two.start("site"), smtp)


if __name__ == "__main__":
    main()
