"""Whether `recall` would move good mail, how many copies it finds, and how long it takes with the real Dovecot.

python -m tests.bench.recall SETS_DIR pairs|copies|speed [--parts train]
"""

import os
import random
import subprocess
import time
from collections import Counter

from spamicity.recall.copies import Match
from tests.bench import sets
from tests.bench.measuring import print_table, retrain_words, timed_run
from tests.bench.recall_pairs import found_as, matches, outlines, personalised
from tests.support.recalling import recalling
from tests.support.unprivileged import MAIL_USER

DAY = 86400
FOLDERS = {"": 0.4, ".Archive": 0.4, ".Sent": 0.1, ".Trash": 0.1}  # with their shares of a user's mail


def pairs(arguments):
    """Every spam against every good mail, also of the other sets."""
    spams, hams = (outlines(arguments.sets_dir, arguments.sets, arguments.parts, label) for label in ("spam", "ham"))
    found = list(matches(spams, hams))
    moved, alike = ({ham for _, ham, kind in found if kind == wanted} for wanted in (Match.COPY, Match.LOOKALIKE))
    header = ["Spams", "Good mails", "Good mails moved by any spam", "Shown as a lookalike, and left"]
    print_table("Good mail", header, [[len(spams), len(hams), len(moved), len(alike)]])
    for spam, ham, kind in found:
        if kind == Match.COPY:
            print(f"{spam} would move {ham}")


def copies(arguments):
    rows = []
    for name in arguments.sets:
        paths = [path for part in arguments.parts for path in sorted(arguments.sets_dir.glob(f"{name}/{part}/spam/*"))]
        row = [name, len(paths)]
        for other_sender in (False, True) if paths else ():
            found = Counter(found_as(path.read_bytes(), seed, other_sender) for seed, path in enumerate(paths))
            row += [f"{found[kind] / len(paths):.1%}" for kind in (Match.COPY, Match.LOOKALIKE)]
        rows += [row] if paths else []
    header = ["Set", "Spams", "Moved", "Lookalike", "From another sender: moved", "Lookalike"]
    print_table("Personalised copies", header, rows)


def speed(arguments):
    """Every user has a copy. Dovecot has indexed the mail, but only the first recall puts its dates into the cache."""
    users = [f"user{number}" for number in range(arguments.users)]
    good = [mail.raw for name in ("today", "spamassassin", "server") for mail in _test_mail(arguments, name, False)]
    by_size = sorted((mail.raw for mail in _test_mail(arguments, "today", True)), key=len)
    spams = [by_size[int(share * len(by_size))] for share in (0.1, 0.5, 0.9)]
    with recalling(users) as (site, dovecot):
        site.run(*retrain_words(arguments.sets_dir, "today"))
        _fill(dovecot, users, good, arguments.mails, arguments.a_day)
        rows = []
        for spam in spams:
            for seed, user in enumerate(users):
                dovecot.deliver(user, personalised(spam, seed).replace(b"\n", b"\r\n"))
            site.spam.write_bytes(personalised(spam, 0))
            row = [len(spam)]
            for words in ([], ["--undo"]):
                seconds, done = timed_run(site.command("recall", site.spam, "--json", *words), check=True)
                count = sum(done.stdout.count(b'"outcome": "%b"' % word) for word in (b"moved", b"restored"))
                row.append(f"{seconds:.1f} s for {count}")
            rows.append(row)
    title = f"{len(users)} Maildirs of {arguments.mails:,} mails, {arguments.a_day} a day"
    print_table(f"{title}, {sum(map(len, good)) // len(good):,} bytes each", ["Spam's bytes", "Recall", "Undo"], rows)


def _test_mail(arguments, name, spam):
    return [mail for mail in sets.load(arguments.sets_dir, name, "test") if mail.spam == spam]


def _fill(dovecot, users, mails, count, a_day):
    """With links to one file for each mail and date, since the files of all users would fill a disk."""
    rng, pool, now = random.Random(1), dovecot.folder / "home/pool", time.time()
    pool.mkdir()
    files = []
    for number in range(count):
        for choice, raw in enumerate(rng.sample(mails, 20 if number < 8 * a_day else 1)):
            arrived, lines = now - number * DAY / a_day, raw.replace(b"\r\n", b"\n")
            name = f"{arrived:.0f}.M{number}P{choice}.bench,S={len(lines)},W={len(lines) + lines.count(10)}:2,S"
            (pool / name).write_bytes(lines)
            os.utime(pool / name, (arrived, arrived))
            files += [] if choice else [[]]
            files[-1].append(name)
    for user in users:
        maildir = dovecot.folder / "home" / user / "Maildir"
        for path in (maildir / folder / part for folder in FOLDERS for part in ("cur", "new", "tmp")):
            path.mkdir(parents=True)
        for names, folder in zip(files, rng.choices(list(FOLDERS), FOLDERS.values(), k=count), strict=True):
            name = rng.choice(names)
            os.link(pool / name, maildir / folder / "cur" / name)
    subprocess.run(["chown", "-R", f"{MAIL_USER}:", dovecot.folder / "home"], check=True)
    status = ["doveadm", "-c", dovecot.config, "mailbox", "status", "-A", "messages", "*"]
    subprocess.run(status, check=True, stdout=subprocess.DEVNULL)


def main():
    parser = sets.argument_parser(__doc__, (*sets.NAMES, *sets.RECENT, *sets.ONLY_FOR_TESTS))
    measures = {measure.__name__: measure for measure in (pairs, copies, speed)}
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--parts", nargs="+", default=["train", "test"], choices=["train", "test"])
    parser.add_argument("--users", type=int, default=200)
    parser.add_argument("--mails", type=int, default=3000, help="of each user")
    parser.add_argument("--a-day", type=int, default=30, help="mails that each user gets")
    arguments = parser.parse_args()
    measures[arguments.measure](arguments)


if __name__ == "__main__":
    main()
