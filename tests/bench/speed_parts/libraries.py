"""Python's milter libraries doing nothing, beside the milter's own processes doing all their work."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil

from tests.bench import sets
from tests.bench.measuring import alternate, cpu_a_mail, portions, print_table, trained_site
from tests.support.milter_client import split_message
from tests.support.postfix import accepts_connections
from tests.support.site import free_port, wait_for

LIBRARIES = ("pymilter", "purepythonmilter", "kilter")


@contextmanager
def floor_milter(library):
    port = free_port()
    with subprocess.Popen([sys.executable, "-m", "tests.bench.speed_parts.floor_milters", library, str(port)]) as floor:
        try:
            wait_for(lambda: floor.poll() is not None or accepts_connections(port), library)
            yield port, lambda: {library: [psutil.Process(floor.pid)]}
        finally:
            floor.kill()


def run(sets_dir, rounds):
    messages = [split_message(mail.raw) for mail in sets.load(sets_dir, "spamassassin", "test")]
    messages = [mail for mail in messages if all(b"".join(header).isascii() for header in mail[0])]
    with ExitStack() as stack:
        site = stack.enter_context(trained_site(sets_dir, milter={"driver": "direct"})).start()
        milters = {"the direct driver": (site.milter_port, lambda: {"milter": site.processes("spamicity milter")})}
        milters |= {library: stack.enter_context(floor_milter(library)) for library in LIBRARIES}
        costs = alternate(rounds, *(partial(_cost, *milter, portions(messages, rounds)) for milter in milters.values()))
    rows = [[name, f"{cost:.2f}", f"{cost / costs[0]:.1f}"] for name, cost in zip(milters, costs, strict=True)]
    print_table("Milter libraries", ["Milter", "CPU a mail, ms", "Ratio"], rows)


def _cost(port, parts, unseen):
    answers, cpu = cpu_a_mail(port, parts, next(unseen))
    assert all("X-Spam-Status" in answer.added for answer, _ in answers)
    return sum(cpu.values())
