"""Training on several processes: the same model as on one, in bounded memory, and safe to kill."""

import operator
import os
import signal
import stat
import subprocess
import sys
import tracemalloc
from contextlib import closing, contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path

import psutil
import pytest

from spamicity.errors import SpamicityError
from spamicity.learning.ledger_corpus import ledger_corpus
from spamicity.learning.records import record_of, undated_place
from spamicity.learning.takeover import objection_to
from spamicity.model.card import ModelCard, OperatingPoint
from spamicity.scan_text import scan_text
from spamicity.settings.schema import Policy
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.training.corpus import sharding
from spamicity.training.corpus.examples import Example
from spamicity.training.corpus.shard_file import ShardFile
from spamicity.training.corpus.sharding import merge_pairwise, run_length, shard_count
from spamicity.training.corpus.worker_shards import worker_shards
from spamicity.training.methods import trainer_for
from spamicity.training.trainer import Options
from tests.support.ledgers import learn
from tests.support.letters import letter
from tests.support.site import wait_for
from tests.support.spark import substance


@contextmanager
def shards_of(values, folder, processes):
    with closing(ShardFile(folder)) as shard_file:
        for number, value in enumerate(values):
            shard_file.put(number, value)
        with worker_shards(shard_file, len(values), processes) as shards:
            yield shards


def fill_ledger(state_dir, mail):
    with open_ledger(ledger_path(state_dir)) as ledger:
        learn(ledger, ((record_of(message), label == "spam") for label, message in mail))


def letters(seeds):
    return [(label, letter(label, seed)) for label in ("ham", "spam") for seed in seeds]


def pair(first, second):
    return first, second


def process_id(_):
    return {os.getpid()}


def scratch_files(folder):
    found = []
    for process in (psutil.Process(), *psutil.Process().children()):
        links = [link for link in Path(f"/proc/{process.pid}/fd").iterdir() if link.exists()]
        found += [link.stat() for link in links if os.readlink(link).startswith(str(folder))]
    return list({status.st_ino: status for status in found}.values())


@pytest.mark.parametrize("length", [1, 2, 4, 8, 16])
def test_merging_runs_first_makes_the_same_calls(length):
    for count in range(1, 70):
        runs = [range(start, min(start + length, count)) for start in range(0, count, length)]
        assert merge_pairwise(pair, (merge_pairwise(pair, run) for run in runs)) == merge_pairwise(pair, range(count))
        assert merge_pairwise(operator.add, ([number] for number in range(count))) == list(range(count))


def test_shards_are_bounded_and_keep_two_cores_busy():
    assert [shard_count(mails) for mails in (0, 499, 500, 2937, 4001, 200_000)] == [1, 1, 2, 2, 4, 100]
    assert [run_length(*case) for case in ((2, 2), (100, 2), (100, 64), (10**6, 2))] == [1, 4, 1, 16]


@pytest.mark.parametrize("processes", [1, 2, 3, 5])
def test_every_process_works_and_results_merge_in_one_order(tmp_path, processes):
    with shards_of(range(101), tmp_path, processes) as shards:
        assert shards.map(operator.neg).fold(str, pair) == merge_pairwise(pair, (str(-n) for n in range(101)))
        assert len(shards.fold(process_id, operator.or_)) == processes


@pytest.mark.parametrize("method", ["ngrams", "keywords", "bayes", "words"])
def test_the_model_is_the_same_on_any_number_of_cores(tmp_path, monkeypatch, method):
    monkeypatch.setattr(sharding, "SHARD_SIZE", 100)
    fill_ledger(tmp_path, letters(range(260)))
    models = set()
    for processes in (1, 2, 5):
        with ledger_corpus(tmp_path, processes) as corpus:
            assert corpus.shards.fold(len, operator.add) == 520
            assert len(corpus.shards.fold(process_id, operator.or_)) == processes
            models.add(substance(trainer_for(method)(corpus, Options(), lambda line: None)))
    assert len(models) == 1


def test_mail_is_in_time_order_and_old_scan_text_is_made_again(tmp_path):
    late, early = letter("ham", 9), letter("spam", 1)
    undated = [(label, b"Subject: %d\n\n" % number) for number, label in enumerate(["ham"] * 4 + ["spam"] * 2)]
    fill_ledger(tmp_path, [*undated, ("ham", late), ("spam", early)])
    with open_ledger(ledger_path(tmp_path)) as ledger:
        ledger.database.execute("UPDATE scan_text SET version = 0, text = x'00' WHERE id % 2")
    with ledger_corpus(tmp_path, 2) as corpus:
        examples = corpus.shards.fold(list, operator.add)
    expected = [("spam", early), ("ham", late), *(undated[number] for number in (0, 1, 4, 2, 3, 5))]
    assert examples == [Example(scan_text(raw), label == "spam", place) for place, (label, raw) in enumerate(expected)]


def test_undated_labels_are_spread_over_the_same_span():
    for ham in range(12):
        for spam in range(12):
            mail = [(False, rank, ham) for rank in range(ham)] + [(True, rank, spam) for rank in range(spam)]
            mail.sort(key=lambda one: (Fraction(one[1] + 1, one[2]), one[0]))
            assert [undated_place(rank, label, ham, spam) for label, rank, _ in mail] == list(range(ham + spam))


def test_learning_goes_on_during_training_and_does_not_show_in_it(tmp_path):
    fill_ledger(tmp_path, letters(range(3)))
    with ledger_corpus(tmp_path, 2) as corpus:
        fill_ledger(tmp_path, letters(range(3, 5)))
        with open_ledger(ledger_path(tmp_path)) as ledger:
            assert ledger.position() > corpus.ledger_position
            assert ledger.database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
        assert (corpus.ham, corpus.spam, corpus.shards.fold(len, operator.add)) == (3, 3, 6)


def test_derived_values_stay_out_of_memory(tmp_path):
    with shards_of([500_000] * 100, tmp_path, 1) as sizes:
        tracemalloc.start()
        try:
            assert sizes.map(bytes).fold(len, operator.add) == 50_000_000
            assert tracemalloc.get_traced_memory()[1] < 5_000_000
        finally:
            tracemalloc.stop()


def test_scratch_files_are_private_and_go_with_their_values(tmp_path):
    with shards_of(range(20), tmp_path, 2) as shards:
        derived = shards.map(str)
        files = scratch_files(tmp_path)
        assert [(stat.S_IMODE(file.st_mode), file.st_nlink) for file in files] == [(0o600, 0)] * 3
        del derived
        shards.fold(int, operator.add)
        assert len(scratch_files(tmp_path)) == 1
    assert scratch_files(tmp_path) == []


def test_a_scratch_file_that_cannot_be_written_is_explained(tmp_path):
    with pytest.raises(SpamicityError, match="cannot write training's scratch file"):
        shards_of(range(3), tmp_path / "gone", 1).__enter__()


def in_worker(parent, action, value):
    return value if os.getpid() == parent else action()


def refuse():
    raise SpamicityError("refused")


@pytest.mark.parametrize(
    ("action", "message"),
    [(refuse, "^refused"), (partial(signal.raise_signal, signal.SIGKILL), "was killed by SIGKILL; the ledger and")],
)
def test_a_worker_that_fails_gives_a_clear_error_and_ends_the_rest(tmp_path, action, message):
    with shards_of(range(6), tmp_path, 3) as shards:
        workers = shards.fold(process_id, operator.or_) - {os.getpid()}
        with pytest.raises(SpamicityError, match=message):
            shards.fold(partial(in_worker, os.getpid(), action), operator.add)
        assert len(workers) == 2 and not any(map(psutil.pid_exists, workers))


SLEEPING_TRAINER = """
import sys, time
from pathlib import Path
from spamicity.training.corpus.shard_file import ShardFile
from spamicity.training.corpus.worker_shards import worker_shards

def sleep(seconds):
    sys.stdout.write("busy\\n")
    sys.stdout.flush()
    time.sleep(seconds)

shard_file = ShardFile(Path(sys.argv[1]))
for shard in range(3):
    shard_file.put(shard, 200)
with worker_shards(shard_file, 3, 3) as shards:
    shards.map(sleep)
"""


def test_busy_workers_die_with_a_killed_parent(tmp_path):
    def has_ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen([sys.executable, "-c", SLEEPING_TRAINER, tmp_path], stdout=subprocess.PIPE) as parent:
        assert [parent.stdout.readline() for _ in range(3)] == [b"busy\n"] * 3
        workers = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(workers) == 2
    wait_for(lambda: all(map(has_ended, workers)), "the workers to end")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("new_mail", "cluster_mail", "held_back"), [(499, 900, True), (500, 900, False), (40, 0, False)]
)
def test_only_a_model_from_spark_holds_back_a_far_smaller_one(new_mail, cluster_mail, held_back):
    points = (OperatingPoint(0.001, 0.0),)
    active = ModelCard("ngrams", points, ham=600, spam=400, cluster_mail=cluster_mail)
    assert bool(objection_to(ModelCard("ngrams", points, ham=new_mail), active, Policy())) == held_back
