"""What `learn` gains without a retrain, beside bogofilter: python -m tests.bench.feedback SETS_DIR

Each filter learns train/. Then test/ is scored in order, and mail is reported with its true label: each mistake at
once, or all mail after every 25. spamicity's side is the real `retrain`, `check`, `learn` and `forget`.
"""

import json
import random
from contextlib import contextmanager
from functools import partial
from itertools import groupby

import numpy as np

from spamicity.settings.schema import Policy
from spamicity.store.models import ModelStore
from tests.bench import peers, sets
from tests.bench.accuracy import Result, errors
from tests.bench.measuring import print_table, trained_site
from tests.support.ledgers import command

AT_A_TIME = 25
WRONG_REPORTS = 10  # of each label, a set


class Spamicity:
    """Has the methods of a peer."""

    def __init__(self, site):
        self.run = partial(command, site)
        self.threshold = ModelStore(site.state_dir).active_card().at_risk(Policy.tag_risk).log_odds

    def scores(self, mails):
        lines = self.run("check", "--json", *(mail.path for mail in mails)).splitlines()
        by_path = {result["source"]: result["log_odds"] for result in map(json.loads, lines)}
        return [by_path[str(mail.path)] for mail in mails]

    def learn(self, mails):
        for spam, run in groupby(mails, lambda mail: mail.spam):
            self.run("learn", "--spam" if spam else "--ham", *(mail.path for mail in run))


def replay(peer, mails, only_mistakes):
    scores = []
    while ahead := mails[len(scores) : len(scores) + AT_A_TIME]:
        fresh = peer.scores(ahead)
        wrong = [index for index, mail in enumerate(ahead) if (fresh[index] >= peer.threshold) != mail.spam]
        if not only_mistakes:
            peer.learn(sorted(ahead, key=lambda mail: mail.spam))
        elif wrong:
            peer.learn([ahead[wrong[0]]])
            del fresh[wrong[0] + 1 :]  # those are scored again, after the report
        scores += fresh
    return Result.of(mails, scores, peer.threshold)


def harm_of_wrong_reports(peer, mails):
    """For each single wrong report, the shares of the other ham newly lost and of the other spam newly missed."""
    for label in (False, True):
        alike = [mail for mail in mails if mail.spam == label]
        right_before = (np.array(peer.scores(alike)) >= peer.threshold) == label
        for index in random.Random(0).sample(range(len(alike)), WRONG_REPORTS):
            peer.learn([alike[index]._replace(spam=not label)])
            spoiled = right_before & ((np.array(peer.scores(alike)) >= peer.threshold) != label)
            peer.run("forget", alike[index].path)
            spoiled[index] = False
            yield label, spoiled.mean()


@contextmanager
def spamicity(sets_dir, name):
    with trained_site(sets_dir, name, engine={"device": "none"}) as site:
        yield Spamicity(site)


@contextmanager
def bogofilter(sets_dir, name):
    with peers.bogofilter() as peer:
        peer.learn(sets.load(sets_dir, name, "train"))
        yield peer


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("--mails", type=int, metavar="N", help="only the first N of each test/")
    arguments = parser.parse_args()
    rows = {reports: ([], []) for reports in ("None", "Mistakes only", "Every mail")}
    harms = []
    for name in arguments.sets:
        test = sets.load(arguments.sets_dir, name, "test")[: arguments.mails]
        for column, start in enumerate((spamicity, bogofilter)):
            with start(arguments.sets_dir, name) as peer:
                rows["None"][column].append(Result.of(test, peer.scores(test), peer.threshold))
                rows["Mistakes only"][column].append(replay(peer, test, only_mistakes=True))
            with start(arguments.sets_dir, name) as peer:
                rows["Every mail"][column].append(replay(peer, test, only_mistakes=False))
        with spamicity(arguments.sets_dir, name) as peer:
            harms += harm_of_wrong_reports(peer, test)

    print("A cell: mean (1 - AUC)%, ham lost / spam missed.\n")
    print_table(
        "Reports", ["Reported", "spamicity", "bogofilter"], [[key, *map(errors, pair)] for key, pair in rows.items()]
    )
    for label, what in ((False, "ham reported as spam loses"), (True, "spam reported as ham lets through")):
        shares = [share for spam, share in harms if spam == label]
        print(f"One {what} {np.mean(shares):.3%} of the rest on average, and {max(shares):.2%} at worst.")


if __name__ == "__main__":
    main()
