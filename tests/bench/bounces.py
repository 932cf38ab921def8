"""How well bounces of our mail are told from others: python -m tests.bench.bounces SETS_DIR

Every mail of the `machine` set goes to the milter with an empty sender, twice: while the site has sent nothing, and
after a login has sent a mail with each id that the set's bounces quote.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from spamicity.policy.traffic.bounces import FORGED, OWN
from tests.bench import sets
from tests.bench.measuring import print_table, trained_site
from tests.bench.quoted_ids import is_bounce, returned_id
from tests.support.bounces import USER, original
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

WITH_ID, WITHOUT_ID, OTHER = "Bounces that quote an id", "Bounces that quote none", "Receipts, reports and the like"


def entries(site, mails, name):
    """The log's, in the order of the mails."""
    for number, mail in enumerate(mails):
        through_milter(site.milter_port, mail.raw, sender="", recipients=[USER], queue_id=f"{name}{number}")

    def logged():
        found = {each["queue_id"]: each for each in site.json("log", "--limit", 10 * len(mails))}
        return f"{name}{len(mails) - 1}" in found and [found[f"{name}{number}"] for number in range(len(mails))]

    return wait_for(logged, "the log")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    parser.add_argument("--list", action="store_true", help="name each mail that is judged otherwise than labelled")
    arguments = parser.parse_args()
    mails = sets.load(arguments.sets_dir, "machine", "test")
    ids = [returned_id(mail.raw) if is_bounce(mail.raw) else "" for mail in mails]
    kinds = [WITH_ID if each else WITHOUT_ID if each is None else OTHER for each in ids]
    with trained_site(arguments.sets_dir.absolute(), senders={"backscatter": "tag"}) as site:
        site.start()
        forged = entries(site, mails, "F")
        for each in set(filter(None, ids)):
            through_milter(site.milter_port, original(each).encode("latin-1", "replace"), sender=USER, login=USER)
        time.sleep(1)
        own = entries(site, mails, "O")
    counts = Counter()
    for mail, kind, before, after in zip(mails, kinds, forged, own, strict=True):
        facts = (True, FORGED in before["rule"], OWN in after["rule"], FORGED in after["rule"])
        counts.update((kind, column) for column, holds in enumerate(facts) if holds)
        if arguments.list and facts[1:] != (kind == WITH_ID, kind == WITH_ID, False):
            print(mail.path, kind, *facts[1:])
    rows = [[kind, *(counts[kind, column] for column in range(4))] for kind in (WITH_ID, WITHOUT_ID, OTHER)]
    header = ["", "Mails", "Nothing sent: taken as forged", "All sent: taken as ours", "All sent: taken as forged"]
    print_table("The `machine` set", header, rows)


if __name__ == "__main__":
    main()
