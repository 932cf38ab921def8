"""What 1,000 rules with patterns add to a mail: python -m tests.bench.rules SETS_DIR [--settings FILE...]

CPU in microseconds, of all that the engine does differently: reading, scoring and judging. Each mail is timed once
with and once without the rules, after the patterns have warmed up on the training half.
"""

import random
import time
from functools import partial
from pathlib import Path

from spamicity.match.matchers import open_matcher
from spamicity.model.site_scorer import scorer_for
from spamicity.model.starter import starter_model
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.rule_book import book_of, watch_of
from spamicity.policy.scanning import scan
from spamicity.policy.thresholds import thresholds
from spamicity.scan_text import scan_text
from spamicity.settings.load import load_settings
from tests.bench import sets
from tests.bench.measuring import print_table
from tests.support.settings import settings_of

RULES, MAILS, BATCH = 1000, 800, 16
FIELDS = ["Subject", "From", "X-Mailer", "Reply-To", "Received", "Message-ID"]
LEET = {"a": "[a4@]", "e": "[e3]", "i": "[i1l]", "o": "[o0]"}


def kinds_of_condition(rng, words):
    def word():
        return rng.choice(words)

    kinds = {
        "Two words": lambda: ("text", rf"(?i)\b{word()}\s+{word()}\b"),
        "Words with a gap": lambda: ("text", rf"(?i)\b{word()}.{{0,30}}(?:{word()}|{word()})\s*\d+"),
        "Respelled words": lambda: ("text", "(?i)" + r"\W?".join(LEET.get(each, each) for each in word() + word())),
        "Codes without a word": lambda: ("text", rf"\b[A-Z]{{{rng.randint(2, 30)}}}-\d{{{rng.randint(3, 40)}}}\b"),
        "HTML source": lambda: ("html", rf"(?i)<a [^>]*{word()}[^>]*>{word()}"),
        "Links": lambda: ("link", rf"(?i)^https?://([^/]+\.)?{word()}\.(top|xyz)/"),
        "Header fields": lambda: (rng.choice(FIELDS), rf"(?i){word()}.*{word()}"),
        "File names": lambda: ("file-name", rf"(?i){word()}.*\.(zip|iso)$"),
    }
    each = list(kinds.values())
    return {**kinds, "All of these, mixed": lambda: rng.choice(each)()}


def policy_with(condition):
    conditions = [condition() for _ in range(RULES)]
    rules = {
        f"r{number}": {"when": {"header" if where in FIELDS else "part": where, "matches": pattern}, "points": 0.1}
        for number, (where, pattern) in enumerate(conditions)
    }
    return settings_of(policy={"rules": rules}).policy


def added_microseconds(policy, scorer, warming, mails):
    card, envelope = scorer.model.card, Envelope(sender="a@example.org", recipients=["b@example.net"])
    sides = [(each, watch_of(each), thresholds(card, each)) for each in (settings_of().policy, policy)]

    def seconds(side, batch):
        policy, watch, limits = side
        started = time.process_time()
        for score in scorer.scores([scan(watch, raw, False).text for raw in batch]):
            judge(score, envelope, card, limits, policy)
        return time.process_time() - started

    seconds(sides[1], warming)
    spent = [0.0, 0.0]
    for number, start in enumerate(range(0, len(mails), BATCH)):
        seconds(sides[0], mails[start : start + BATCH])  # so that neither side fills the reader's caches for the other
        for side in (0, 1) if number % 2 else (1, 0):
            spent[side] += seconds(sides[side], mails[start : start + BATCH])
    return (spent[1] - spent[0]) / len(mails) * 1e6


def main():
    parser = sets.argument_parser(__doc__, ["today", "spamassassin"])
    parser.add_argument("--settings", type=Path, nargs="+", default=[], help="more rules to time")
    arguments, rng, columns = parser.parse_args(), random.Random(0), {}
    scorer = scorer_for(starter_model(), settings_of().policy.site_rules, partial(open_matcher, "pfac"))
    for name in arguments.sets:
        warming = [mail.raw for mail in sets.load(arguments.sets_dir, name, "train")]
        mails = [mail.raw for mail in rng.sample(sets.load(arguments.sets_dir, name, "test"), MAILS)]
        words = {word for raw in warming for word in scan_text(raw).split() if word.isalpha() and word.islower()}
        kinds = kinds_of_condition(rng, sorted(word.decode() for word in words if 3 < len(word) < 15))
        policies = {kind: policy_with(condition) for kind, condition in kinds.items()}
        policies |= {path.name: load_settings(path).policy for path in arguments.settings}
        for kind, policy in policies.items():
            row = columns.setdefault(kind, [kind, f"{len(book_of(policy).lookout.patterns):,}"])
            row.append(f"{added_microseconds(policy, scorer, warming, mails):.0f}")
    print_table("Microseconds more a mail", ["Patterns", "Different ones", *arguments.sets], list(columns.values()))


if __name__ == "__main__":
    main()
