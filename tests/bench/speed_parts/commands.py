"""Whole commands by the clock: `check` beside bogofilter, `retrain` beside rspamd, and one mail beside Python."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.bench import peers, sets
from tests.bench.measuring import alternate, print_table, retrain_words, timed_run, trained_site
from tests.support.site import Site

MESSAGES = 10_000
SETS = ("spamassassin", "today", "html", "nvdimm", "erofs", "server", "machine", *sets.OLDER[:4])  # whole mail first


def run(sets_dir, rounds):
    train, test = (sets.load(sets_dir, "spamassassin", part) for part in ("train", "test"))
    with trained_site(sets_dir) as site, peers.bogofilter() as bogofilter:
        bogofilter.learn(train)
        folder = site.folder / "mail"
        folder.mkdir()
        different = {mail.raw: mail for name in SETS for mail in sets.load(sets_dir, name, "test")}
        for number, mail in zip(range(MESSAGES), different.values(), strict=False):
            shutil.copy(mail.path, folder / f"{number}.eml")
        many = alternate(
            rounds,
            lambda: _seconds(site.command("check", folder), b" spamicity=", MESSAGES),
            lambda: _seconds([*bogofilter.command, "-TT", "-B", folder], b".eml ", MESSAGES),
        )
        site.start("engine")
        installed, unseen = [Path(sys.executable).with_name("spamicity"), "check", "--config", site.config], iter(test)
        one = alternate(
            10 * rounds,
            lambda: _seconds([*installed, next(unseen).path], b" spamicity=", 1),
            lambda: timed_run([sys.executable, "-c", "pass"])[0],
        )
    training = alternate(rounds, lambda: _retrain_seconds(sets_dir), lambda: _rspamd_learning_seconds(train))
    rows = [
        [f"`check` of {MESSAGES:,} messages", "`bogofilter -B`", *_cells(*many), f"{many[1] / many[0]:.1f}x faster"],
        [
            "`retrain`, thresholds included",
            "rspamd learning",
            *_cells(*training),
            f"{training[1] / training[0]:.1f}x faster",
        ],
        ["`check` of one mail, engine running", "`python -c pass`", *_cells(*one), f"{one[0] / one[1]:.1f}x as long"],
    ]
    print_table("Commands", ["spamicity", "Beside", "Ours, s", "Theirs, s", "Ratio"], rows)


def _cells(ours, theirs):
    return f"{ours:.3g}", f"{theirs:.3g}"


def _seconds(command, answer_mark, answers):
    seconds, done = timed_run(command)
    assert done.stdout.count(answer_mark) == answers, done.stderr
    return seconds


def _retrain_seconds(sets_dir):
    with tempfile.TemporaryDirectory() as folder:
        return _seconds(Site(folder).command(*retrain_words(sets_dir)), b"Activated", 1)


def _rspamd_learning_seconds(mails):
    with peers.rspamd() as rspamd:
        started = time.perf_counter()
        assert rspamd.learn(mails) > len(mails) / 2
        return time.perf_counter() - started
