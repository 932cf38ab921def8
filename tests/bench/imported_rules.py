"""How far imported rules agree with SpamAssassin's own: python -m tests.bench.imported_rules SETS_DIR

Imports the rules of Debian's `spamassassin`, and has both filters judge the spamassassin set. A hit is one rule on one
mail, and the agreement is the hits of both among the hits of either.
"""

import argparse
import json
import shutil
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from spamicity.admin.local_scorer import open_scorer
from spamicity.importers.spamassassin.converting import convert
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.rule_book import watch_of
from spamicity.policy.scanning import scan
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import thresholds
from spamicity.settings.load import load_settings
from tests.bench import sets
from tests.support.spamassassin import hits_of

RULES, PLUGINS = Path("/usr/share/spamassassin"), Path("/etc/spamassassin")
PARTS = ("train", "test")


def theirs_of(mails, site, cache):
    """SpamAssassin takes about a quarter of an hour, so its hits can be kept."""
    lines = cache.read_text().splitlines() if cache.exists() else []
    hits = {Path(path): set(names) for path, names in map(json.loads, lines)}
    with cache.open("a") as kept:
        for path, names in (
            hits_of(missing, RULES, site) if (missing := [m.path for m in mails if m.path not in hits]) else ()
        ):
            hits[path] = names
            print(json.dumps([str(path), sorted(names)]), file=kept, flush=True)
    return hits


def our_judge(settings, origins):
    """The steps of `check`, which does not print the rules."""
    scorer, read_one = open_scorer(settings), partial(scan, watch_of(settings.policy))
    card = scorer.model.card

    def hits(mail):
        read = read_one(mail.raw, False)
        score = final_score(scorer.scores([read.text])[0], read.gtube)
        judgement = judge(
            score, Envelope(authors=read.authors), card, thresholds(card, settings.policy), settings.policy
        )
        return {origins[name.removeprefix("rule-")] for name in judgement.signals if name.startswith("rule-")}

    return hits


def print_row(name, counts):
    both, ours, theirs = counts["both"], counts["ours"], counts["theirs"]
    shares = (both / max(both + others, 1) for others in (ours + theirs, ours, theirs))
    print(f"| {name} | {both} | {ours} | {theirs} | {' | '.join(f'{share:.1%}' for share in shares)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR", help="the folder that holds the sets")
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keeps SpamAssassin's hits between runs")
    parser.add_argument("--worst", type=int, default=0, metavar="N", help="list the rules that differ most")
    arguments = parser.parse_args()
    mails = {part: sets.load(arguments.sets_dir, "spamassassin", part) for part in arguments.parts}
    by_part, by_rule, examples = defaultdict(Counter), defaultdict(Counter), defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        site = Path(name)
        for plugins in PLUGINS.glob("*.pre"):
            shutil.copy(plugins, site)
        draft = convert([site, RULES])
        (site / "spamicity.yaml").write_text(f"state_dir: state\n{draft.text('')}")
        ours_of = our_judge(load_settings(site / "spamicity.yaml"), draft.rule_origins)
        carried = set(draft.rule_origins.values())
        for part, some in mails.items():
            theirs_by_path = theirs_of(some, site, arguments.cache or site / "hits")
            for mail in some:
                ours, theirs = ours_of(mail), theirs_by_path[mail.path] & carried
                for side, rules in (("both", ours & theirs), ("ours", ours - theirs), ("theirs", theirs - ours)):
                    for rule in rules:
                        by_part[part][side] += 1
                        by_rule[rule][side] += 1
                        examples[rule, side].append(mail.path.name)
    print(draft.summary(), f"{len(by_rule)} of them hit some mail in either filter.\n")
    print("| Mail | Both | Only ours | Only theirs | Agreement | Of ours | Of theirs |\n" + "| --- " * 7 + "|")
    for part, counts in by_part.items():
        print_row(part, counts)
    print_row("all", sum(by_part.values(), Counter()))
    commonest = sorted(by_rule, key=lambda rule: -by_rule[rule].total())
    print_row("all, without the three commonest rules", sum((by_rule[rule] for rule in commonest[3:]), Counter()))
    for rule in sorted(by_rule, key=lambda rule: by_rule[rule]["both"] - by_rule[rule].total())[: arguments.worst]:
        print(rule, dict(by_rule[rule]), examples[rule, "ours"][:3], examples[rule, "theirs"][:3])


if __name__ == "__main__":
    main()
