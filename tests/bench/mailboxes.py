"""One odd mailbox among eight: python -m tests.bench.mailboxes SETS_DIR {odd,spread,cost}

Every step is the real `retrain --mailboxes`, `learn` and `check`, with `reject_above: auto`.

odd     spamassassin's train/ lies in eight Maildirs, and a ninth user joins, before the first retrain or after it
spread  each set's train/, clean and with 3% misfiled each way, in one Maildir and in eight
cost    ten times as many reports of near copies, and ten times as many copies of a mail in folders
"""

import json
import re
import tempfile
import time
from contextlib import contextmanager

from spamicity.store import inbox
from tests.bench import misfiling, sets
from tests.bench.measuring import print_table
from tests.support.ledgers import command, put
from tests.support.mailboxes import with_mailboxes
from tests.support.site import Site

USERS, NINTH, OTHER = [f"user{number}" for number in range(8)], "ninth", "other@example.org"
ON_THE_LIST = re.compile(rb"^List-Id:.*<ilug\.linux\.ie>", re.I | re.M)


@contextmanager
def server(**sections):
    with tempfile.TemporaryDirectory() as folder, Site(folder, engine={"device": "none"}, **sections) as site:
        with_mailboxes(site)
        site.configure(policy={"reject_above": "auto"})
        yield site


def file(site, users, mails):
    """Deals them out in turn."""
    for number, mail in enumerate(mails):
        maildir = site.folder / "vmail/example.org" / users[number % len(users)] / "Maildir"
        put(maildir / (".Junk" if mail.spam else "") / f"cur/{number:05}:2,S", mail.raw)
        (maildir / "cur").mkdir(exist_ok=True)


def actions(site, mails, recipient=OTHER):
    lines = command(site, "check", "--json", "--recipient", recipient, *(mail.path for mail in mails)).splitlines()
    by_path = {result["source"]: result["action"] for result in map(json.loads, lines)}
    return [by_path[str(mail.path)] for mail in mails]


def errors(site, test):
    """Good mail tagged or refused, good mail refused, and spam missed."""
    ham, spam = sets.by_label(test, actions(site, test))
    return len(ham) - ham.count("accept"), ham.count("reject"), spam.count("accept")


def relabelled(mails, spam):
    return [mail._replace(spam=spam) for mail in mails]


def parts(sets_dir, name, tuning):
    if not tuning:
        return [sets.load(sets_dir, name, part) for part in ("train", "test")]
    ham, spam = sets.by_label(mails := sets.load(sets_dir, name, "train"), mails)
    return ham[: len(ham) // 2] + spam[: len(spam) // 2], ham[len(ham) // 2 :] + spam[len(spam) // 2 :]


def odd(sets_dir, tuning):
    train, test = parts(sets_dir, "spamassassin", tuning)
    posts = [mail for mail in train if not mail.spam and ON_THE_LIST.search(mail.raw)]
    later_posts = [mail for mail in test if not mail.spam and ON_THE_LIST.search(mail.raw)]
    spam = [mail for mail in train if mail.spam][::2][:440]
    enron = [mail for part in ("train", "test")[: 2 - tuning] for mail in sets.load(sets_dir, "enron1", part)]
    enron = [mail for mail in enron if not mail.spam]
    archive, later_enron = enron[:-31], enron[-31:]
    full = {"ledger": {"max_messages": 1500 if tuning else 3000}}

    def without(some):
        paths = {mail.path for mail in some}
        return [mail for mail in train if mail.path not in paths]

    cases = [  # the others' mail, hers, what should follow her taste, and settings
        ("Junk holds the posts of a list that the others keep", train, relabelled(posts, True), later_posts, {}),
        (
            "The same, but only half of them, which no one else has",
            without(posts[::2]),
            relabelled(posts[::2], True),
            later_posts,
            {},
        ),
        ("The inbox holds spam that the others junk", train, relabelled(spam, False), spam, {}),
        ("The same, but no one else has it", without(spam), relabelled(spam, False), spam, {}),
        ("The inbox holds enron1, and the ledger is full", train, archive, later_enron, full),
        ("The same, without a limit", train, archive, later_enron, {}),
    ]
    rows = []
    for title, others, hers, own, settings in cases:
        for joins_later in (True, False):
            with server(**settings) as site:
                file(site, USERS, others)
                if joins_later:
                    command(site, "retrain")
                    rows.append([title, "Not yet", *errors(site, test), "", "", ""])
                file(site, [NINTH], hers)
                said = command(site, "retrain")
                passed = actions(site, own, f"{NINTH}@example.org").count("accept")
                followed = f"{len(own) - passed if hers[0].spam else passed} of {len(own)}"
                named = re.findall(r"(\w+)@example.org (?:is|had)", said)
                when = "Later" if joins_later else "From the start"
                activated = "No" if "NOT activated" in said else "Yes"
                rows.append(["", when, *errors(site, test), activated, " ".join(dict.fromkeys(named)), followed])
    ham, spam = map(len, sets.by_label(test, test))
    header = ["Her mailbox", "She joins", "Ham lost", "Refused", "Spam missed", "Activated", "Named", "Her own mail"]
    print_table(f"The others' {ham:,} ham and {spam:,} spam", header, rows)


def spread(sets_dir, names, tuning):
    rows = []
    for name in names:
        train, test = parts(sets_dir, name, tuning)
        rows.append([name])
        for mails in (train, misfiling.each_way(train, 0.03, 0)):
            for users in (USERS[:1], USERS):
                with server() as site:
                    file(site, users, mails)
                    command(site, "retrain", "--force")
                    lost, _, missed = errors(site, test)
                    rows[-1].append(f"{lost} / {missed}")
    print_table("Ham lost / spam missed", ["Set", "One Maildir", "Eight", "Misfiled, one", "Misfiled, eight"], rows)


def cost(sets_dir):
    train = sets.load(sets_dir, "spamassassin", "train")
    mail = next(mail for mail in sets.load(sets_dir, "spamassassin", "test") if mail.spam and len(mail.raw) > 3000)

    def reports(site, count):
        for number in range(count):
            copy = mail.raw + b"\nreference %d\n" % number
            inbox.leave(site.state_dir, "spam", copy, user=f"user{number % (count // 10)}@example.org")
        return ["learn", "--inbox"]

    def copies(site, count):
        file(
            site,
            [f"u{number}" for number in range(count)],
            relabelled([mail], False) * (count // 2) + [mail] * (count // 2),
        )
        return ["retrain", "--method", "static", "--force"]

    rows = []
    for title, prepare, fewer in (("Reports of near copies", reports, 300), ("Copies in folders", copies, 1000)):
        seconds = []
        for count in (fewer, 10 * fewer):
            with server() as site:
                file(site, USERS, train[::10])
                command(site, "retrain")
                words, started = prepare(site, count), time.perf_counter()
                command(site, *words)
                seconds.append(time.perf_counter() - started)
        rows.append([title, f"{fewer:,}", *(f"{each:.1f} s" for each in seconds), f"{seconds[1] / seconds[0]:.1f}"])
    print_table("Ten times the work", ["Work", "Count", "Time", "For ten times as many", "Ratio"], rows)


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("part", choices=("odd", "spread", "cost"))
    parser.add_argument("--tuning", action="store_true", help="halve each train/, and leave test/ alone")
    arguments = parser.parse_args()
    if arguments.part == "cost":
        return cost(arguments.sets_dir)
    if arguments.part == "odd":
        return odd(arguments.sets_dir, arguments.tuning)
    return spread(arguments.sets_dir, arguments.sets, arguments.tuning)


if __name__ == "__main__":
    main()
