"""enron1 to enron4 as four users of one server: python -m tests.bench.users SETS_DIR {wrong,honest,cost}

The server learns all four train/. Every report and verdict is the real `learn`, `retrain` and `check --recipient`.

wrong   one user reports 100 of their test mails under the wrong label; the other three's errors are counted
honest  each user reports their mistakes in the first half of their test/; after a retrain comes the second half
cost    CPU a mail and memory of the running daemons, without reports and with 100 from each of 10,000 users
"""

import json
import random
import shutil
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from spamicity.store.user_files import MISJUDGED, ROW, Row, file_name, read_rows, users_directory
from tests.bench import sets
from tests.bench.measuring import CLIENTS, cpu_seconds, megabytes, print_table, trained_site
from tests.support.ledgers import command
from tests.support.milter_client import split_message, through_milter
from tests.support.site import Site

USERS = sets.OLDER[:4]
REPORTS = 100
AT_A_TIME = 50  # mails that a user gets between looking at them
MANY_USERS, REAL_USERS, ROUNDS, MAILS_A_ROUND = 10_000, 10, 21, 500


def address(user):
    return f"{user}@example.net"


def halves(sets_dir, user, tuning):
    if not tuning:
        return [sets.load(sets_dir, user, part) for part in ("train", "test")]
    mails = sets.load(sets_dir, user, "train")
    return mails[: len(mails) // 2], mails[len(mails) // 2 :]


@contextmanager
def server(state=None):
    with tempfile.TemporaryDirectory() as folder, Site(folder, engine={"device": "none"}) as site:
        if state:
            shutil.copytree(state, site.state_dir)
        yield site


def labelled(mails, wrongly=False):
    paths = sets.by_label(mails, [mail.path for mail in mails])
    options = ("--spam", "--ham") if wrongly else ("--ham", "--spam")
    return [word for option, some in zip(options, paths, strict=True) if some for word in (option, *some)]


def misjudged(site, user, mails):
    lines = command(site, "check", "--json", "--recipient", address(user), *(mail.path for mail in mails)).splitlines()
    verdicts = {result["source"]: result["verdict"] for result in map(json.loads, lines)}
    return [mail for mail in mails if (verdicts[str(mail.path)] == "spam") != mail.spam]


def counted(mistakes):
    """Ham lost and spam missed."""
    return np.array([sum(mail.spam == spam for mail in mistakes) for spam in (False, True)])


def cell(errors):
    return "{:,} / {:,}".format(*errors)


def wrong(trained, tests, reporters):
    before = {user: counted(misjudged(trained, user, tests[user])) for user in USERS}
    rows = []
    for reporter, spam in ((reporter, spam) for reporter in reporters for spam in (False, True)):
        others = [user for user in USERS if user != reporter]
        chosen = random.Random(0).sample([mail for mail in tests[reporter] if mail.spam == spam], REPORTS)
        row = [reporter, "spam as good" if spam else "good as spam", cell(sum(before[user] for user in others))]
        with server(trained.state_dir) as site:
            for step in (
                ["learn", "--user", address(reporter), *labelled(chosen, wrongly=True)],
                ["retrain", "--force"],
            ):
                command(site, *step)
                now = sum(counted(misjudged(site, user, tests[user])) for user in others)
                change = (now.sum() - sum(before[user].sum() for user in others)) / sum(len(tests[u]) for u in others)
                row.append(f"{cell(now)} ({change:+.2%})")
        rows.append(row)
    header = ["User", f"Reports {REPORTS}", "Without them", "With them", "After a retrain"]
    print_table("The others' ham lost / spam missed, and the change as a share of their mail", header, rows)


def honest(trained, tests):
    rows = []
    for who in ("No one", "The administrator", "Each user"):
        with server(trained.state_dir) as site:
            first = np.zeros(2, int)
            for start in range(0, max(map(len, tests.values())) // 2, AT_A_TIME):
                for user, mails in tests.items():
                    if new := mails[: len(mails) // 2][start : start + AT_A_TIME]:
                        first += counted(mistakes := misjudged(site, user, new))
                        if mistakes and who != "No one":
                            command(
                                site, "learn", *labelled(mistakes), *["--user", address(user)] * (who == "Each user")
                            )
            row = [who, cell(first)]
            for retrained in (False, True):
                if retrained and who != "No one":
                    command(site, "retrain", "--force")
                row.append(
                    cell(sum(counted(misjudged(site, u, mails[len(mails) // 2 :])) for u, mails in tests.items()))
                )
            rows.append(row)
    header = ["Mistakes reported by", "First half", "Second half", "Second half, after a retrain"]
    print_table("All four users' ham lost / spam missed", header, rows)


def cost(sets_dir):
    """A few users report through `learn`, and the rest get copies of their files. Each counts as a fresh mistake."""
    mails = sets.load(sets_dir, "spamassassin", "test")
    messages = [split_message(mail.raw) for mail in random.Random(0).sample(mails, MAILS_A_ROUND)]
    with trained_site(sets_dir) as plain, trained_site(sets_dir) as reported:
        for number in range(REAL_USERS):
            chosen = random.Random(number + 1).sample(mails, REPORTS)
            command(reported, "learn", "--user", address(number), *labelled(chosen))
        files, tables = users_directory(reported.state_dir), []
        for number in range(REAL_USERS):
            rows = map(Row._make, ROW.iter_unpack(read_rows(str(files), address(number))))
            tables.append(b"".join(ROW.pack(*row._replace(flags=MISJUDGED)) for row in rows))
        for number in range(MANY_USERS):
            (files / file_name(address(number))).write_bytes(tables[number % REAL_USERS])
        sites = [plain.start(), reported.start()]
        spent = [[cpu_a_mail(site, messages, turn * MAILS_A_ROUND) for site in sites] for turn in range(ROUNDS + 1)][1:]
        rows = [
            [name, f"{statistics.median(column):.3f} ms", f"{megabytes(site.processes(), 'pss'):.0f} MB"]
            for name, site, column in zip(("None", f"{MANY_USERS:,}"), sites, zip(*spent, strict=True), strict=True)
        ]
        on_disk = sum(path.stat().st_size for path in files.iterdir())
    print_table("Every mail to a user with reports", [f"Users with {REPORTS} reports", "CPU a mail", "Memory"], rows)
    more = statistics.median(with_them / without - 1 for without, with_them in spent)
    print(f"\nThe median round took {more:+.1%} CPU. The users' files hold {on_disk / 1e6:.0f} MB.")


def cpu_a_mail(site, messages, first_user):
    def send(user, message):
        return through_milter(site.milter_port, message, recipients=[address(user % MANY_USERS)])

    before = cpu_seconds(site.processes())
    with ThreadPoolExecutor(CLIENTS) as pool:
        answers = list(pool.map(send, range(first_user, first_user + len(messages)), messages))
    spent = cpu_seconds(site.processes()) - before
    shown = any("user-junked" in answer.added.get("X-Spam-Status", "") for answer in answers)
    assert shown == users_directory(site.state_dir).exists()
    return spent / len(messages) * 1000


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("part", choices=("wrong", "honest", "cost"))
    parser.add_argument("--reporters", nargs="+", choices=USERS, default=USERS, help="who reports wrongly, in turn")
    parser.add_argument("--tuning", action="store_true", help="halve each train/, and leave test/ alone")
    arguments = parser.parse_args()
    if arguments.part == "cost":
        return cost(arguments.sets_dir)
    mail = {user: halves(arguments.sets_dir, user, arguments.tuning) for user in USERS}
    tests = {user: test for user, (_, test) in mail.items()}
    with server() as trained:
        command(trained, "retrain", *labelled([each for train, _ in mail.values() for each in train]))
        return wrong(trained, tests, arguments.reporters) if arguments.part == "wrong" else honest(trained, tests)


if __name__ == "__main__":
    main()
