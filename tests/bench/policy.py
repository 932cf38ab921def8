"""What a site's rules and lists cost, in CPU time: python -m tests.bench.policy SETS_DIR"""

import random
import time
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory

from spamicity.mail.sections import main_reading, text_start
from spamicity.match.matchers import open_matcher
from spamicity.model.score import Score
from spamicity.model.site_scorer import scorer_for
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.thresholds import thresholds
from spamicity.scan_text import scan_text
from spamicity.store.models import ModelStore
from tests.bench import sets
from tests.support.settings import settings_of
from tests.support.site import Site

PHRASES, MAILS, ROUNDS = 10_000, 640, 7


def interleaved(runs):
    """The median CPU seconds of each, which take turns."""
    seconds = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            started = time.process_time()
            run()
            seconds[name].append(time.process_time() - started)
    return {name: median(each) for name, each in seconds.items()}


def phrases_from(mails):
    """Runs of three words of the training spam, as an administrator might copy them."""
    runs = set()
    for mail in mails:
        if mail.spam:
            reading = main_reading(scan_text(mail.raw))
            words = reading[text_start(reading) :].decode().split()
            runs.update(run for run in zip(words, words[1:], words[2:], strict=False) if "".join(run).isalpha())
    return random.Random(0).sample(sorted(" ".join(run) for run in runs if len("".join(run)) < 60), PHRASES)


def shuffled(phrases):
    """Phrases that start as those do, and so are walked as far, but that few mails hold."""
    rng, words = random.Random(1), [phrase.split() for phrase in phrases]
    return [f"{first} {rng.choice(words)[1]} {rng.choice(words)[2]}" for first, _, _ in words]


def score_in_batches(scorer, texts, size):
    return [score for at in range(0, len(texts), size) for score in scorer.scores_with_evidence(texts[at : at + size])]


def rules(sets_dir, name, model):
    phrases = phrases_from(sets.load(sets_dir, name, "train"))
    texts = [scan_text(mail.raw) for mail in random.Random(0).sample(sets.load(sets_dir, name, "test"), MAILS)]
    print(f"Scorer, microseconds a mail of {name}\n{'phrases':<28}{'alone':>8}{'by 32':>8}  mails that meet a rule")
    scorers = {}
    for title, listed in (("none", []), ("common", phrases), ("rare", shuffled(phrases))):
        site = settings_of(policy={"rules": {"listed": {"text": listed, "points": 1}} if listed else {}})
        on_device = scorer_for(model, site.policy.site_rules, partial(open_matcher, "pfac"), on_device=True)
        scorers[f"{PHRASES:,} {title}" if listed else title] = on_device
    alone, batched = (
        interleaved({title: partial(score_in_batches, scorer, texts, size) for title, scorer in scorers.items()})
        for size in (1, 32)
    )
    for title, scorer in scorers.items():
        met = sum("rule-listed" in score.signals for score in score_in_batches(scorer, texts, 32)) / MAILS
        print(f"{title:<28}{alone[title] / MAILS * 1e6:8.0f}{batched[title] / MAILS * 1e6:8.0f}  {met:.0%}")


def lists(card):
    recipients = [f"user{number}@example.net" for number in range(1000)]
    envelope, runs = Envelope("", "192.0.2.1", "a@example.com", recipients), {}
    for size in (10, 1000, 30_000):
        forms = ("other{}@example.net", "@d{}.example", "*@*.d{}.example", "news{}-*@example.net")
        entries = [forms[number % len(forms)].format(number) for number in range(size)]
        clients = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(size)]
        listed = {"clients": clients, "senders": entries, "recipients": entries}
        policy = settings_of(policy={"allow": listed, "deny": listed}).policy
        runs[size] = partial(judge, Score(50.0), envelope, card, thresholds(card, policy), policy)
    print("\nJudging a spam to 1,000 recipients")
    for size, seconds in interleaved(runs).items():
        print(f"{size:>7,} entries in each list: {seconds * 1000:.1f} ms")


def main():
    parser = sets.argument_parser(__doc__)
    parser.set_defaults(sets=["spamassassin"])
    arguments = parser.parse_args()
    for name in arguments.sets:
        with TemporaryDirectory() as folder:
            site, train = Site(folder), arguments.sets_dir / name / "train"
            site.run("retrain", "--ham", train / "ham", "--spam", train / "spam")
            model = ModelStore(site.state_dir).active()
        rules(arguments.sets_dir, name, model)
    lists(model.card)


if __name__ == "__main__":
    main()
