"""The time that the filter adds to one SMTP transaction through an idle Postfix."""

import shutil
import statistics
import time
from contextlib import ExitStack

from tests.bench import sets
from tests.bench.measuring import print_table, trained_site
from tests.support.postfix import Postfix


def run(sets_dir, rounds):
    mails = [mail.raw for mail in sets.load(sets_dir, "spamassassin", "test")[:: max(1, 30 // rounds)]]
    with ExitStack() as stack:
        plain = stack.enter_context(Postfix())
        tcp_site = stack.enter_context(trained_site(sets_dir)).start()
        tcp = stack.enter_context(Postfix(f"inet:127.0.0.1:{tcp_site.milter_port}"))
        unix = stack.enter_context(Postfix("unix:milter/socket"))
        (unix.queue_dir / "milter").mkdir()
        shutil.chown(unix.queue_dir / "milter", group="postfix")
        stack.enter_context(trained_site(sets_dir, milter={"listen": f"unix:{unix.queue_dir}/milter/socket"})).start()
        servers = {"no milter": plain, "Unix socket": unix, "TCP": tcp}
        fresh = _medians(servers, mails, dict.fromkeys(servers))
        reused = _medians(
            servers, mails, {name: stack.enter_context(server.connect()) for name, server in servers.items()}
        )
        for server in (unix, tcp):
            assert [bool(mail["X-Spamicity"]) for mail in server.delivered()] == [True] * 2 * len(mails)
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
