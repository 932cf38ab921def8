"""How much mail waits for greylisting: python -m tests.bench.greylisting SETS_DIR [--choose]

Each set trains a site, whose check then gets the test mail in order, on a clock that follows the good mail's dates. No
sender is verified or a correspondent. A deferred mail comes back from another network, and must then pass.
With --choose, two thirds of the training mail train and the rest is replayed, under several thresholds.
"""

import tempfile
from collections import Counter
from contextlib import closing, suppress
from email.parser import BytesHeaderParser
from email.utils import parsedate_to_datetime
from typing import NamedTuple

from spamicity.admin.local_scorer import open_scorer
from spamicity.mail.authors import authors_of
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.rule_book import watch_of
from spamicity.policy.scanning import scan
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import greylist_threshold
from spamicity.settings.load import load_settings
from tests.bench import sets
from tests.bench.measuring import print_table
from tests.bench.verdicts import site_trained_on
from tests.support.greylisting import Greylisting
from tests.support.settings import settings_of

CANDIDATES = ("4 points", "auto", "3 points", "2.5 points", "2 points", "1 points")


class Arrival(NamedTuple):
    spam: bool
    score: Score
    envelope: Envelope
    date: float | None


def arrivals(scorer, mails):
    watch = watch_of(settings_of().policy)
    read = [scan(watch, mail.raw, False) for mail in mails]
    scores = scorer.scores([each.text for each in read])
    for number, (mail, each, score) in enumerate(zip(mails, read, scores, strict=True)):
        authors = authors_of(mail.raw) or [f"sender@{number}.example"]  # the Enron sets name none
        envelope = Envelope("", "192.0.2.1", authors[0], ["user@example.net"], authors=authors, message_id=str(number))
        yield Arrival(mail.spam, final_score(score, each.gtube), envelope, None if mail.spam else date_of(mail.raw))


def date_of(raw):
    with suppress(ValueError, TypeError):
        return parsedate_to_datetime(str(BytesHeaderParser().parsebytes(raw)["Date"])).timestamp()
    return None


def replay(card, mails, threshold):
    """Counts by label: all, `passed` (not tagged), `doubtful` (between the thresholds) and `waits`."""
    counts, latest = Counter(), None
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_of(state_dir=folder, policy={"greylist_above": threshold})
        limit = greylist_threshold(card, settings.policy)
        with closing(Greylisting(settings, card)) as site:
            for spam, score, envelope, date in mails:
                if date and date > (latest or 0):
                    site.wait(date - (latest or date))
                    latest = date
                action = site.judge(score, envelope).action
                if action == "tempfail":
                    site.wait(settings.policy.greylist_delay)
                    assert site.judge(score, envelope._replace(client="203.0.113.1")).action == "accept"
                passed = action != "tag"
                facts = {"all": True, "passed": passed, "waits": action == "tempfail"}
                facts["doubtful"] = passed and score.log_odds >= limit
                counts.update(("spam" if spam else "ham", name) for name, holds in facts.items() if holds)
    return counts


def share(counts, label, name, of="all"):
    return f"{counts[label, name] / counts[label, of]:.1%}" if counts[label, of] else "-"


def spam_cell(counts):
    return f"{counts['spam', 'waits']} of {counts['spam', 'passed']}"


def scorer_trained_on(train):
    with site_trained_on(train) as site:
        return open_scorer(load_settings(site.config))


def choose(sets_dir, names):
    rows = []
    for name in names:
        mails = sets.load(sets_dir, name, "train")
        earlier = {mail.path for some in sets.by_label(mails, mails) for mail in some[: len(some) * 2 // 3]}
        scorer = scorer_trained_on([mail for mail in mails if mail.path in earlier])
        later = list(arrivals(scorer, [mail for mail in mails if mail.path not in earlier]))
        results = (replay(scorer.model.card, later, threshold) for threshold in CANDIDATES)
        cells = (
            f"{share(each, 'ham', 'waits')} ({share(each, 'ham', 'doubtful')}), {spam_cell(each)}" for each in results
        )
        rows.append([name, *cells])
    title = "On training mail: ham that waits (if every sender were a stranger), and missed spam that waits"
    print_table(title, ["Set", *CANDIDATES], rows)


def report(sets_dir, names, threshold):
    others = {name: sets.load(sets_dir, name, "test") for name in sets.ONLY_FOR_TESTS}
    results, unfamiliar = {}, []
    for name in names:
        scorer = scorer_trained_on(sets.load(sets_dir, name, "train"))
        card = scorer.model.card
        results[name] = replay(card, arrivals(scorer, sets.load(sets_dir, name, "test")), threshold)
        unfamiliar.append([name])
        for mails in others.values():
            counts = replay(card, arrivals(scorer, [mail for mail in mails if not mail.spam]), threshold)
            unfamiliar[-1] += [share(counts, "ham", what) for what in ("passed", "doubtful", "waits")]
    results["All"] = sum(results.values(), Counter())
    rows = [
        [name, f"{each['ham', 'all']:,}", share(each, "ham", "doubtful"), share(each, "ham", "waits"), spam_cell(each)]
        for name, each in results.items()
    ]
    header = ["Set", "Good mails", "In doubt", "Wait", "Missed spam that waits"]
    print_table(f"On test mail, with greylist_above: {threshold}", header, rows)
    header = [f"{name}: {what}" for name in others for what in ("not tagged", "in doubt", "wait")]
    print_table("Good mail of kinds that the site has not learned", ["Trained on", *header], unfamiliar)


def main():
    parser = sets.argument_parser(__doc__, (*sets.NAMES, *sets.RECENT))
    parser.add_argument("--choose", action="store_true", help="compare thresholds on training mail")
    parser.add_argument("--above", default="auto", metavar="THRESHOLD", help="default: %(default)s")
    arguments = parser.parse_args()
    if arguments.choose:
        choose(arguments.sets_dir, arguments.sets)
    else:
        report(arguments.sets_dir, arguments.sets, arguments.above)


if __name__ == "__main__":
    main()
