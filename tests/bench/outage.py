"""How soon the log has the mail that passed while the engine was down, and what a backup and a restore take."""

import argparse
import time
from pathlib import Path

from spamicity.store.verdicts.search import id_extent
from tests.bench.measuring import CLIENTS, drive_milter, print_table, timed_run, trained_site
from tests.support.letters import letter
from tests.support.milter_client import split_message
from tests.support.site import Site, wait_for

MAILS = 5000


def seconds_until_logged(site):
    site.start("milter")
    drive_milter(site.milter_port, [split_message(letter("ham"))] * MAILS, CLIENTS)
    site.stop("milter")
    started = time.perf_counter()
    site.start("engine")
    wait_for(lambda: id_extent(site.state_dir)[1] == MAILS, "the entries")
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, help="the folder of the public sets")
    with trained_site(parser.parse_args().sets) as site, Site(site.folder / "fresh") as fresh:
        rows = [(f"{MAILS:,} unscored mails are logged, from the engine's start", seconds_until_logged(site))]
        backup = site.folder / "backup"
        for name, where in (("backup", site), ("restore", fresh)):
            seconds, _ = timed_run(where.command(name, backup), check=True)
            rows.append((f"`{name}`, {backup.stat().st_size / 1e6:.0f} MB", seconds))
        print_table("After an outage", ["Step", "Seconds"], [(name, f"{seconds:.1f}") for name, seconds in rows])


if __name__ == "__main__":
    main()
