"""What a report costs, as root: python -m tests.bench.reports SETS_DIR

`learn` after few and after many earlier reports, and moves of one mail and of 499 into Junk through the real Dovecot.
"""

import resource
import statistics
import time
from functools import partial

from spamicity.store import inbox
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.user_files import ROW, users_directory
from tests.bench import sets
from tests.bench.measuring import print_table, trained_site
from tests.support.dovecot import running_dovecot
from tests.support.service_site import service_site
from tests.support.site import wait_for

EARLIER, ROUNDS, MOVED = (10, 2000), 15, 500


def cpu_of_learn(site, mail):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    site.run("learn", "--spam" if mail.spam else "--ham", mail.path)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def learning(sets_dir, mails):
    with trained_site(sets_dir) as few, trained_site(sets_dir) as many:
        for site, count in zip((few, many), EARLIER, strict=True):
            for label, paths in zip(
                ("--ham", "--spam"), sets.by_label(mails[:count], [m.path for m in mails[:count]]), strict=True
            ):
                if paths:
                    site.run("learn", label, *paths)
        costs = [[cpu_of_learn(site, mail) for site in (few, many)] for mail in mails[-ROUNDS:]]
    rows = [
        [f"{count:,}", *(f"{measure(column):.2f} s" for measure in (statistics.median, max))]
        for count, column in zip(EARLIER, zip(*costs, strict=True), strict=True)
    ]
    print_table("CPU for one `learn`", ["Earlier reports", "Median", "Most"], rows)


def reports_served(site):
    return sum(path.stat().st_size for path in users_directory(site.state_dir).glob("[!.]*")) // ROW.size


def has_taken_in(site):
    if inbox.waiting(site.state_dir):
        return False
    with open_ledger(ledger_path(site.state_dir)) as ledger:
        return not ledger.database.execute("SELECT 1 FROM user_change").fetchone()


def moving(sets_dir, spam):
    with trained_site(sets_dir) as trained, service_site(trained.state_dir) as site:
        site.configure(engine={"device": "none"})
        site.start("engine")
        site.run("setup", "dovecot", "--into", site.folder / "dovecot")
        with running_dovecot(site.folder / "dovecot") as dovecot:
            rows = []
            for moved in (spam[:1], spam[1:]):
                with dovecot.imap("user") as connection:
                    for mail in moved:
                        connection.append("INBOX", None, None, mail.raw)
                before, started = reports_served(site), time.perf_counter()
                dovecot.move("user", "INBOX", "Junk")
                answered = time.perf_counter()
                wait_for(partial(has_taken_in, site), "the reports", 600)
                row = [len(moved), reports_served(site) - before]
                rows.append(row + [f"{end - started:.1f} s" for end in (answered, time.perf_counter())])
    print_table("Moving mail into Junk", ["Moved", "Learned", "The client waits", "They count for the user"], rows)


def main():
    sets_dir = sets.argument_parser(__doc__).parse_args().sets_dir
    mails = sets.load(sets_dir, "spamassassin", "test")
    learning(sets_dir, mails)
    moving(sets_dir, [mail for mail in mails if mail.spam][:MOVED])


if __name__ == "__main__":
    main()
