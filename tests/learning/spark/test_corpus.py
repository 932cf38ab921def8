"""Spark's corpus against the one that a local retrain makes of the same mail."""

import gzip
import operator
import pickle
import shutil
from argparse import Namespace
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np
import pytest

from spamicity.admin.labelled_mail import labelled_files, read_records
from spamicity.errors import SpamicityError
from spamicity.learning.ledger_corpus import ledger_corpus
from spamicity.learning.records import NOTHING_ATTACHED, record_of
from spamicity.learning.spark.session import one_line_errors
from spamicity.mailboxes.files import Remark
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.ledger.statements import Way
from spamicity.training.corpus import sharding
from spamicity.training.held_out.folds import cut_folds
from spamicity.training.methods import trainer_for
from spamicity.training.ngrams.grams import count_grams, index_corpus
from spamicity.training.trainer import Options
from tests.support.ledgers import learn, wrapped
from tests.support.letters import letter, words, write_letters
from tests.support.spark import substance

LARGE_FILE = 20_000


def undated(label, seed):
    return b"Subject: caf\xe9 %d\n\n%b \xff\xfe\n" % (seed, words(label, seed).encode())


def mbox(messages):
    return b"".join(b"From sender@example.org Mon Jun  3 00:00:00 2024\n%b\n" % message for message in messages)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def write_mail(folder):
    """321 ham and 279 spam in every form, with six duplicates. The spam lies inside the ham."""
    ham, spam = folder / "ham", folder / "ham/.Junk"
    for number in range(20):
        write(ham / f"odd name [1] 100% a%20b/{number}.eml", undated("ham", number))
        write(
            ham / f".Lists/cur/{number}",
            letter("ham", number, words("ham", number) + "\n\n" + mbox([b"A: b"]).decode()),
        )
    write(ham / "large [1] 100% a%20b.mbox", mbox([*(undated("ham", n) for n in range(20, 200)), undated("spam", 0)]))
    write(ham / "small.mbox", mbox(letter("ham", seed) for seed in range(100, 110)))
    write(ham / ".Sent/cur/1", letter("ham", 900))
    write(ham / ".Lists/cur/90;2,ST", letter("ham", 901))
    write(
        ham / "Old",
        mbox([b"X-Mozilla-Status: 0009\n" + letter("ham", 902), b"X-Gmail-Labels: Spam\n" + letter("spam", 9)]),
    )
    write(ham / "empty.eml", b"")
    write(ham / "dovecot-uidlist", b"3 V1 N2\n")
    write(ham / "notes.txt", b"not a mail\n")
    write(spam / "old.mbox.gz", gzip.compress(mbox(letter("spam", seed) for seed in range(100, 220)), 0))
    write(spam / "large", mbox(undated("spam", seed) for seed in range(150)))
    write(spam / "again.eml", b"Received: by mx.example.net; 1 Jun 2024 00:00:00 +0000\r\n" + letter("spam", 100))
    write_letters(spam, "spam", range(300, 304))
    write(spam / "00303.eml", wrapped(letter("spam", 303)))
    learned = [(letter("ham", seed), False) for seed in (100, 101, *range(300, 390))]
    learned += [(letter("spam", 300), False), *((undated("spam", seed), True) for seed in range(149, 156))]
    (folder / "state").mkdir()
    with open_ledger(ledger_path(folder / "state")) as ledger:
        learn(ledger, ((record_of(message), label) for message, label in learned))
        learn(ledger, [(record_of(letter("spam", 300)), False)], Way.REPORT)


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    from spamicity.learning.spark import mounted, storage

    folder = tmp_path_factory.mktemp("mail")
    write_mail(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sharding, "SHARD_SIZE", 150)
        for module in (mounted, storage):
            patch.setattr(module, "LARGE_FILE", LARGE_FILE)
        yield folder


def local_files(folder):
    return labelled_files(Namespace(ham=[str(folder / "ham")], spam=[str(folder / "ham/.Junk")]))


@pytest.fixture(scope="module")
def local_state(folder):
    state_dir = shutil.copytree(folder / "state", folder / "local")
    with open_ledger(ledger_path(state_dir)) as ledger:
        for label, records in read_records(
            Settings(state_dir=folder), local_files(folder), False, Way.FOLDER, lambda problem: None
        ):
            learn(ledger, ((record, label == "spam") for record in records))
    return state_dir


@contextmanager
def no_mail_reaches_the_driver():
    from pyspark import RDD

    collect, bodies = RDD.collect, [words(label, 105).encode() for label in ("ham", "spam")]

    def watched(values):
        collected = collect(values)
        assert not any(map(pickle.dumps(collected).__contains__, bodies)), "mail reached the driver"
        return collected

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RDD, "collect", watched)
        yield


@no_mail_reaches_the_driver()
def read(spark, folder, mounted=None, stored=None):
    from spamicity.learning.spark.training import ClusterMail, read_corpus

    nothing, problems = {"ham": [], "spam": []}, []
    corpus, _ = read_corpus(
        spark, folder / "state", ClusterMail(mounted or nothing, stored or nothing), problems.append
    )
    return corpus, problems


@pytest.fixture(scope="module")
def mounted(spark, folder):
    return read(spark, folder, mounted=local_files(folder))


@pytest.fixture(scope="module")
def stored(spark, folder):
    top = f"viewfs://test/tmp/{folder.name}"
    return read(spark, folder, stored={"ham": [f"{top}/h?m"], "spam": [f"{top}/ham/.Junk/"]})


@pytest.mark.parametrize("source", ["mounted", "stored"])
def test_each_shard_equals_the_local_one(request, folder, local_state, source):
    corpus, problems = request.getfixturevalue(source)
    assert (corpus.ham, corpus.spam, corpus.outside_ledger, corpus.duplicates) == (321, 279, 500, 6)
    assert [line.rpartition("/")[2][:19] for line in problems if not isinstance(line, Remark)] == [
        "notes.txt: not mail"
    ]
    with ledger_corpus(local_state, 1) as local:
        assert corpus.shards.fold(list, operator.add) == local.shards.fold(list, operator.add)
        assert [mail.spam for mail in corpus.shards.fold(list, operator.add) if mail.vouched] == [False]
        assert sorted(corpus.ids.collect()) == [pair for pair in enumerate(local.ids) if pair[1] <= 100]
        assert corpus.shards.fold(len, max) == 150
    with open_ledger(ledger_path(folder / "state")) as ledger:
        assert sum(ledger.counts().values()) == 100


def test_mail_that_did_reach_the_driver_would_be_noticed(mounted):
    with pytest.raises(AssertionError, match="reached the driver"), no_mail_reaches_the_driver():
        mounted[0].shards.fold(list, operator.add)


@no_mail_reaches_the_driver()
def test_pattern_counts_equal_the_local_ones(mounted, local_state):
    def counts(corpus):
        return count_grams(corpus, index_corpus(corpus, cut_folds(corpus)), np.ones(corpus.ham + corpus.spam))

    with ledger_corpus(local_state, 1) as local:
        expected = counts(local)
    assert len(expected.grams) > 1000
    np.testing.assert_equal(asdict(counts(mounted[0])), asdict(expected))


@pytest.mark.parametrize("method", ["keywords", "bayes", "words"])
def test_the_counting_methods_give_the_local_model(mounted, local_state, method):
    def trained(corpus):
        return substance(trainer_for(method)(corpus, Options(), lambda line: None))

    with ledger_corpus(local_state, 1) as local, no_mail_reaches_the_driver():
        assert trained(mounted[0]) == trained(local)


def test_many_partitions_merge_in_the_local_order(spark):
    from spamicity.learning.spark.shards import SparkShards

    shards = SparkShards(spark.sparkContext.parallelize(range(11), 11).flatMap(lambda run: [2 * run, 2 * run + 1]))
    pair = lambda first, second: (first, second)  # noqa: E731 (the executors cannot import this file)
    assert shards.fold(str, pair) == sharding.merge_pairwise(pair, map(str, range(22)))


def test_values_are_dropped_with_their_shards(spark, mounted):
    kept = spark.sparkContext._jsc.getPersistentRDDs
    derived = mounted[0].shards.map(len)
    count = len(kept())
    del derived
    assert len(kept()) == count - 1


def test_executors_read_mail_with_the_drivers_compiled_modules(spark):
    def reader_file(_):
        from spamicity.mail import reading

        return reading.__file__

    (path,) = spark.sparkContext.parallelize([0], 1).map(reader_file).collect()
    assert path.endswith(".so") and "userFiles" in path


def test_a_missing_path_is_named(spark, folder):
    with pytest.raises(SpamicityError, match=r"^viewfs://test/tmp/absent: no such file"):
        read(spark, folder, stored={"ham": ["viewfs://test/tmp/absent"], "spam": []})


@pytest.mark.parametrize(
    ("step", "line"),
    [
        (lambda _: __import__("absent_library"), r"^a Spark executor's Python lacks .*'absent_library'"),
        (lambda value: 1 // value, r"^Spark at local\[2\] failed: ZeroDivisionError: integer division"),
    ],
)
def test_an_executors_failure_is_one_line(spark, step, line):
    with pytest.raises(SpamicityError, match=line) as caught, one_line_errors("local[2]"):
        spark.sparkContext.parallelize([0], 1).map(step).collect()
    assert "\n" not in str(caught.value)


def test_an_unknown_file_system_is_one_line(spark, folder):
    with pytest.raises(SpamicityError, match='failed: No FileSystem for scheme "odd"'), one_line_errors("local[2]"):
        read(spark, folder, stored={"ham": ["odd:/mail"], "spam": []})


def test_attached_messages_are_taken_out_of_reports(spark, tmp_path):
    from spamicity.learning.spark.training import ClusterMail, read_corpus

    write(tmp_path / "reports/1.eml", b"Subject: report\r\nContent-Type: message/rfc822\r\n\r\n" + letter("spam"))
    write(tmp_path / "reports/2.eml", letter("spam", 1))
    files, problems = labelled_files(Namespace(ham=[], spam=[str(tmp_path / "reports")])), []
    corpus, _ = read_corpus(spark, tmp_path, ClusterMail(files, {"ham": [], "spam": []}, True), problems.append)
    assert corpus.shards.fold(list, operator.add) == [(record_of(letter("spam")).text.scan_text, True, 0, False, 0)]
    assert problems == [f"{tmp_path}/reports/2.eml: {NOTHING_ATTACHED}"]
