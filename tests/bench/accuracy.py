"""Accuracy on the public sets beside bogofilter and rspamd: python -m tests.bench.accuracy SETS_DIR

Every filter learns train/ and is measured on test/, at its default thresholds. Prints the tables of docs/accuracy.md.
"""

import random
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from spamicity.mail.marker_codes import CODES
from spamicity.mail.reading import read_message
from spamicity.match.matchers import open_matcher
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.model.scorer import Scorer
from spamicity.scan_text import scan_text
from spamicity.store.models import ModelStore
from spamicity.training.held_out.evaluation import Confusion, confusion
from spamicity.training.held_out.measures import area, calibration_bands, roc_curve
from tests.bench import peers, sets
from tests.support.site import Site

SMALL_SETS = ((20, 20), (100, 100), (700, 70), (70, 700))  # ham and spam
PEERS = {"bogofilter": peers.bogofilter, "rspamd": peers.rspamd}


class Result(NamedTuple):
    ham: list[float]
    spam: list[float]
    tag: Confusion
    reject: Confusion | None = None

    @classmethod
    def of(cls, mails, scores, *thresholds):
        ham, spam = sets.by_label(mails, scores)
        return cls(ham, spam, *(confusion(ham, spam, threshold) for threshold in thresholds))


def trained_on(mails):
    """By the real command, which orders mail by its dates."""
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder)
        for label in ("ham", "spam"):
            (site.folder / label).mkdir()
        for mail in mails:
            (site.folder / ("spam" if mail.spam else "ham") / mail.path.name).write_bytes(mail.raw)
        site.run("retrain", "--ham", site.folder / "ham", "--spam", site.folder / "spam")
        return ModelStore(site.state_dir).active()


def scores_of(model, scan_texts):
    return Scorer(model, open_matcher("pfac", model.pattern_set)).log_odds(scan_texts)


def measure(train, test):
    model = trained_on(train)
    scores = scores_of(model, [scan_text(mail.raw) for mail in test])
    return Result.of(test, scores, *(model.card.at_risk(risk).log_odds for risk in (TAG_RISK, REJECT_RISK)))


def measure_peer(start, train, test):
    with start() as peer:
        peer.learn(train)
        return Result.of(test, peer.scores(test), peer.threshold)


def sample(mails, ham, spam):
    chosen = []
    for label, count in ((False, ham), (True, spam)):
        chosen += random.Random(0).sample([mail for mail in mails if mail.spam == label], count)
    return sorted(chosen, key=lambda mail: mail.path.name)


def print_table(head, rows):
    for cells in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def errors(results):
    """The mean area, and the ham lost and spam missed in all."""
    lost, missed = sum(each.tag.ham_lost for each in results), sum(each.tag.spam_missed for each in results)
    return f"{np.mean([area(each.ham, each.spam) for each in results]):.3f}, {lost:,} / {missed:,}"


def rejections(results):
    lost, refused = sum(each.reject.ham_lost for each in results), sum(each.reject.spam_caught for each in results)
    return f"{lost} / {refused / sum(len(each.spam) for each in results):.0%}"


def print_comparison(by_filter, names):
    """`by_filter` has, for each filter, a result a set."""
    rows = []
    for label, chosen in [*((name, [name]) for name in names), ("All", names)]:
        ours = [by_filter["spamicity"][name] for name in chosen]
        size = f"{sum(len(each.ham) for each in ours):,} / {sum(len(each.spam) for each in ours):,}"
        cells = [errors([results[name] for name in chosen]) for results in by_filter.values()]
        rows.append([label, size, *cells, rejections(ours)])
    print_table(["Set", "Ham / spam", *by_filter, "`reject_above: auto`"], rows)


def print_calibration(results):
    bands = calibration_bands(*(np.concatenate([each[label] for each in results]) for label in (0, 1)))
    rows = [
        [f"{low:g} to {high:g}", f"{mails:,}", f"{mean:.1%}", f"{share:.1%}"] for low, high, mails, mean, share in bands
    ]
    print_table(["Spamicity", "Mails", "Mean spamicity", "Share that is spam"], rows)


def print_small_sets(parts):
    rows = []
    for ham, spam in SMALL_SETS:
        results = [measure(sample(train, ham, spam), test) for train, test in parts.values()]
        rows.append([f"{ham} / {spam}", errors(results), rejections(results)])
    print_table(["Training ham / spam", "Area, lost / missed", "`reject_above: auto`"], rows)


def print_markers(mails):
    counts = Counter((marker, mail.spam) for mail in mails for marker in read_message(mail.raw).markers)
    totals = Counter(mail.spam for mail in mails)
    rows = [
        [marker, *(f"{counts[marker, spam] / totals[spam]:.1%}" for spam in (False, True)), marker in CODES]
        for marker in sorted({marker for marker, _ in counts})
    ]
    print_table(["Marker", "Training ham", "Training spam", "Kept"], rows)


def plot(by_filter, names, path):
    figure = Figure(figsize=(2.6 * len(names), 3.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), sharey=True, squeeze=False)[0], names, strict=True):
        for label, results in by_filter.items():
            result = results[name]
            lost, caught = roc_curve(result.ham, result.spam)
            (line,) = axes.plot(100 * lost, 100 * (1 - caught), label=label)
            at_default = 100 * result.tag.ham_lost / len(result.ham), 100 * result.tag.spam_missed / len(result.spam)
            axes.plot(*at_default, "o", color=line.get_color(), clip_on=False)
        axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=name, xlabel="Ham lost, %", xlim=(0, 20), ylim=(0, 100))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Spam missed, %")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: both")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw every filter's errors")
    arguments = parser.parse_args()
    names = arguments.sets
    parts = {name: [sets.load(arguments.sets_dir, name, part) for part in ("train", "test")] for name in names}

    by_filter = {"spamicity": {name: measure(*parts[name]) for name in names}}
    for peer in arguments.peers:
        by_filter[peer] = {name: measure_peer(PEERS[peer], *parts[name]) for name in names}
    print("A filter's cell: (1 - AUC)%, ham lost / spam missed. Rejecting: ham lost / share of spam refused.\n")
    print_comparison(by_filter, names)
    print_calibration(by_filter["spamicity"].values())
    print_small_sets(parts)
    if "spamassassin" in parts:  # the one set of whole messages
        print_markers(parts["spamassassin"][0])
    if arguments.plot:
        plot(by_filter, names, arguments.plot)


if __name__ == "__main__":
    main()
