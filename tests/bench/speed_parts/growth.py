"""What ten times the patterns, the message size, the connections and the training mail cost."""

import tempfile
from collections import Counter
from functools import partial

import numpy as np

from spamicity.match.matcher import PatternSet
from spamicity.scan_text import scan_text
from tests.bench import sets
from tests.bench.measuring import alternate, cpu_a_mail, portions, print_table, timed_run, trained_site
from tests.bench.speed_parts.matching import cpu_of, open_pfac, pfac_sums
from tests.support.milter_client import split_message
from tests.support.site import Site

LOADS = ((1, 16), (10, 16), (1, 160))  # times the body, and clients


def run(sets_dir, rounds):
    mails = sets.load(sets_dir, "spamassassin", "test")
    unseen = portions([split_message(mail.raw) for mail in mails], 3 * rounds + 1)
    with trained_site(sets_dir) as site:
        site.start()
        measures = [partial(_at_milter, site, unseen, *load) for load in LOADS]
        measures[0]()  # loads what is loaded on first use
        usual, large, crowded = alternate(rounds, *measures)
    rows = [
        ["Patterns, 20,000 to 200,000", "CPU of the scan", f"{_patterns(mails, rounds):.1f}"],
        ["Message body", "CPU a mail at the milter", f"{large / usual:.1f}"],
        ["Connections, 16 to 160", "CPU a mail at the milter", f"{crowded / usual:.1f}"],
        ["Training mail, 2,000 to 20,000", "time of `retrain`", f"{_training(sets_dir):.1f}"],
    ]
    print_table("Growth", ["Ten times the", "Measure", "Grows by"], rows)


def _at_milter(site, unseen, times, clients):
    messages = [(headers, body * times) for headers, body in next(unseen)]
    answers, cpu = cpu_a_mail(site.milter_port, lambda: {"all": site.processes()}, messages, clients)
    assert all("X-Spamicity" in answer.added for answer, _ in answers)
    return cpu["all"]


def _patterns(mails, rounds):
    texts = [scan_text(mail.raw) for mail in mails]
    counts = Counter(text[at : at + size] for text in texts for size in (4, 5) for at in range(len(text) - size + 1))
    commonest = [pattern for pattern, _ in counts.most_common(200_000)]
    assert len(commonest) == 200_000
    matchers = [open_pfac(PatternSet(p, *np.ones((2, len(p)), np.int32), True)) for p in (commonest[::10], commonest)]
    few, many = alternate(rounds, *(lambda m=matcher: cpu_of(lambda: pfac_sums(m, texts)) for matcher in matchers))
    return many / few


def _training(sets_dir):
    mails = [mail for name in sets.NAMES[:4] for part in ("train", "test") for mail in sets.load(sets_dir, name, part)]
    seconds = []
    for chosen in (mails[:20_000:10], mails[:20_000]):
        with tempfile.TemporaryDirectory() as folder:
            site = Site(folder)
            for label in ("ham", "spam"):
                (site.folder / label).mkdir()
            for number, mail in enumerate(chosen):
                (site.folder / ("spam" if mail.spam else "ham") / f"{number}.eml").write_bytes(mail.raw)
            elapsed, done = timed_run(
                site.command("retrain", "--ham", site.folder / "ham", "--spam", site.folder / "spam")
            )
            assert b"Activated" in done.stdout
            seconds.append(elapsed)
    return seconds[1] / seconds[0]
