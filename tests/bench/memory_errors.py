"""Runs the milter under valgrind with each driver, to show where `milter.driver: auto` may take pymilter.

It fails if valgrind finds a bad read, write or free with the driver that `auto` takes on that Python.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench.measuring import print_table
from tests.support.letters import letter
from tests.support.milter_client import MilterClient
from tests.support.site import Site

CONNECTIONS, AT_ONCE = 300, 12
_VALGRIND = ["env", "PYTHONMALLOC=malloc", "valgrind", "--quiet", "--undef-value-errors=no"]
_SAFE = "from spamicity.daemons.milter_driver import PYMILTER_IS_SAFE; print(PYMILTER_IS_SAFE)"


class WatchedSite(Site):
    python = sys.executable

    def command(self, *words):
        usual = super().command(*words)
        return [*_VALGRIND, self.python, *usual[1:]] if words == ("milter",) else usual


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable], help="each with spamicity installed")
    rows, unsafe = [], False
    for python in parser.parse_args().pythons:
        chosen = "pymilter" if _output(python, "-c", _SAFE) == "True" else "direct"
        errors = {driver: _errors(python, driver) for driver in DRIVERS}
        rows.append([_output(python, "--version"), *errors.values(), chosen])
        unsafe |= errors[chosen] > 0
    print_table(f"Kinds of memory error in {CONNECTIONS} connections", ["Python", *DRIVERS, "`auto` takes"], rows)
    sys.exit(unsafe)


def _output(*command):
    return subprocess.check_output(command, text=True).strip()


def _errors(python, driver):
    milter = {"driver": driver, "workers": 1, "timeout": "60s"}
    with tempfile.TemporaryDirectory() as folder, WatchedSite(folder, milter=milter, engine={"device": "none"}) as site:
        site.python = python
        site.start("engine").start("milter", seconds=600)
        with ThreadPoolExecutor(AT_ONCE) as pool:
            assert all(pool.map(partial(_converse, site.milter_port), range(CONNECTIONS)))
        site.stop("milter")
        # The dynamic loader reads strings a word at a time, which valgrind takes for an overrun.
        reports = re.findall(r"== Invalid (?:read|write|free).*\n.*\n.*", site.log("milter"))
        return len([report for report in reports if not re.search(r"\(dl-|ld-linux", report)])


def _converse(port, seed):
    """In each pause, libmilter takes the connection from its thread."""
    with MilterClient(port) as connection:
        time.sleep(0.1)
        connection.begin(letter("spam", seed))
        connection.flush()
        time.sleep(0.1)
        answer = connection.finish()
        time.sleep(0.1)
    return "X-Spamicity" in answer.added


if __name__ == "__main__":
    main()
