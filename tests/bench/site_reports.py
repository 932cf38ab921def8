"""How soon a report counts on a site's other hosts, and what a fault costs a mail.

python -m tests.bench.site_reports SETS_DIR
"""

import tempfile
import time
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from statistics import median, quantiles

from tests.bench import sets
from tests.bench.measuring import drive_milter, print_table, retrain_words
from tests.support.hosts import Host
from tests.support.milter_client import split_message, through_milter
from tests.support.postgres import Postgres
from tests.support.site import wait_for

ANN = "ann@example.net"
ROUNDS = 6


def answer(host, raw):
    return through_milter(host.milter_port, raw, recipients=[ANN])


def is_tagged(host, raw):
    return "X-Spam-Flag" in answer(host, raw).added


def seconds_until(hosts, condition):
    started = time.monotonic()
    wait_for(lambda: time.sleep(0.03) or all(map(condition, hosts)), "the other hosts", 120)
    return time.monotonic() - started


def reports(first, others, missed):
    """From the end of the command until both other milters judge the mail accordingly."""
    times = {}
    for one, other in zip(missed[:ROUNDS], missed[ROUNDS:], strict=False):
        for title, words, raw, condition in (
            ("`learn`", ["learn", "--spam", "-"], one, is_tagged),
            ("`forget`", ["forget", "-"], one, lambda host, raw: not is_tagged(host, raw)),
            ("A user's report", ["learn", "--user", ANN, "--spam", "-"], other, is_tagged),
            ("`ledger erase`", ["ledger", "erase", "--user", ANN], other, lambda host, raw: not is_tagged(host, raw)),
            ("`deny`", ["deny", "example.org"], one, lambda host, raw: answer(host, raw).outcome != "accept"),
            ("`allow`", ["allow", "example.org"], one, lambda host, raw: answer(host, raw).outcome == "accept"),
        ):
            assert not any(condition(host, raw) for host in others), title
            first.run(*words, stdin=raw)
            times.setdefault(title, []).append(seconds_until(others, lambda host, a=condition, b=raw: a(host, b)))
        first.run("allow", "example.org", "--remove")
        seconds_until(others, lambda host: not host.json("allow"))
    rows = [[title, f"{median(each):.1f}", f"{max(each):.1f}"] for title, each in times.items()]
    print_table("Seconds until it counts on two other hosts", ["", "Median", "Longest"], rows)


def faults(postgres, host, messages):
    @contextmanager
    def stopped():
        postgres.stop()
        yield
        postgres.start()

    waits = {}
    for _ in range(ROUNDS):
        for title, fault in (("Running", nullcontext), ("Frozen", postgres.frozen), ("Stopped", stopped)):
            wait_for(lambda: not any(each["backlog"] for each in host.status()["hosts"]), "the backlog", 120)
            with fault():
                answers = drive_milter(host.milter_port, messages, 4)
            assert all("X-Spamicity" in each.added for each, _ in answers)
            waits.setdefault(title, []).extend(seconds * 1000 for _, seconds in answers)
    rows = [[title, f"{median(each):.2f}", f"{quantiles(each, n=100)[-1]:.2f}"] for title, each in waits.items()]
    print_table("Milliseconds for a mail at the milter", ["The database is", "Median", "99th percentile"], rows)


def main():
    arguments = sets.argument_parser(__doc__, ["spamassassin"]).parse_args()
    (name,) = arguments.sets
    test = sets.load(arguments.sets_dir, name, "test")
    with ExitStack() as stack:
        postgres, folder = stack.enter_context(Postgres(fsync="on")), stack.enter_context(tempfile.TemporaryDirectory())
        url = postgres.url(postgres.new_database())
        first, *others = (stack.enter_context(Host(Path(folder), each, url)) for each in ("imap", "mx1", "mx2"))
        first.start()
        first.run(*retrain_words(arguments.sets_dir, name))
        wanted = [first.status()[key] for key in ("model", "learned")]
        for host in others:
            host.start()
        seconds = seconds_until(others, lambda host: [host.status()[key] for key in ("model", "learned")] == wanted)
        print(f"Two new hosts had the model and {sum(wanted[1].values()):,} mails {seconds:.0f} s after their start.")
        reports(first, others, [mail.raw for mail in test if mail.spam and not is_tagged(first, mail.raw)][::5])
        faults(postgres, others[0], [split_message(mail.raw) for mail in test])


if __name__ == "__main__":
    main()
