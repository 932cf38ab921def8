"""The time that the filter adds to one SMTP transaction through an idle Postfix."""

import shutil
import statistics
import time
from contextlib import ExitStack
from itertools import islice

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench import sets
from tests.bench.measuring import portions, print_table, trained_site
from tests.support.postfix import Postfix


def run(sets_dir, rounds):
    mails = [mail.raw for mail in sets.load(sets_dir, "spamassassin", "test")]
    first, second = islice(portions(mails, max(2, 30 // rounds)), 2)
    with ExitStack() as stack:
        servers = {"no milter": stack.enter_context(Postfix())}
        for driver in DRIVERS:
            site = stack.enter_context(trained_site(sets_dir, milter={"driver": driver})).start()
            servers[f"`{driver}`, TCP"] = stack.enter_context(Postfix(f"inet:127.0.0.1:{site.milter_port}"))
            servers[f"`{driver}`, Unix socket"] = unix = stack.enter_context(Postfix("unix:milter/socket"))
            (unix.queue_dir / "milter").mkdir()
            shutil.chown(unix.queue_dir / "milter", group="postfix")
            milter = {"driver": driver, "listen": f"unix:{unix.queue_dir}/milter/socket"}
            stack.enter_context(trained_site(sets_dir, milter=milter)).start()
        fresh = _medians(servers, first, dict.fromkeys(servers))
        reused = _medians(
            servers, second, {name: stack.enter_context(server.connect()) for name, server in servers.items()}
        )
        for server in list(servers.values())[1:]:
            assert [bool(mail["X-Spamicity"]) for mail in server.delivered()] == [True] * len(first + second)
    rows = [
        [name, *(f"{times[name]:.1f} ({times[name] - times['no milter']:+.1f})" for times in (fresh, reused))]
        for name in servers
    ]
    print_table("One SMTP transaction, median ms", ["Postfix with", "A connection a mail", "One connection"], rows)


def _medians(servers, mails, connections):
    times = {name: [] for name in servers}
    for mail in mails:
        for name, server in servers.items():
            time.sleep(0.01)  # for the last mail to be relayed
            started = time.perf_counter()
            assert server.send(mail, connection=connections[name])[0] == 250
            times[name].append((time.perf_counter() - started) * 1000)
    return {name: statistics.median(values) for name, values in times.items()}
