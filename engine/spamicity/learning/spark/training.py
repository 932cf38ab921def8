"""Trains one model on Spark, from the ledger and from mail that only the executors read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pyspark import RDD, Accumulator, AccumulatorParam
from pyspark.sql import SparkSession

from spamicity.errors import SpamicityError
from spamicity.learning.retraining import note_held_out
from spamicity.learning.spark.corpus import ClusterCorpus, cluster_corpus, from_ledger, parsed
from spamicity.learning.spark.mounted import Message, read_mounted
from spamicity.learning.spark.storage import read_stored, resolve
from spamicity.mailboxes.files import OnProblem
from spamicity.mailboxes.folders import MailFile
from spamicity.mailboxes.labelled import MOST_NAMED
from spamicity.model.model import Model
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.training.methods import trainer_for
from spamicity.training.trainer import Options, Progress, shortfall

_MOST_PROBLEMS = 100  # lines: a wrong folder may hold millions of files that are not mail


@dataclass(frozen=True)
class ClusterMail:
    """Both mappings have the keys ham and spam."""

    mounted: Mapping[str, Sequence[MailFile]]
    stored: Mapping[str, Sequence[str]]  # URIs for Hadoop
    attached: bool = False
    subject_prefix: str | None = None


def train_on_cluster(
    session: SparkSession,
    state_dir: Path,
    mail: ClusterMail,
    method: str,
    options: Options,
    progress: Progress,
    on_problem: OnProblem,
) -> Model:
    progress("reading mail on Spark's executors")
    corpus, position = read_corpus(session, state_dir, mail, on_problem)
    progress(
        f"{corpus.ham + corpus.spam:,} mails, {corpus.outside_ledger:,} of them not in the ledger; "
        f"{corpus.duplicates:,} duplicates left out"
    )
    if missing := shortfall(corpus.ham, corpus.spam):
        raise SpamicityError(missing)
    model = trainer_for(method)(corpus, options, progress)
    if model.held_out:
        note_held_out(state_dir, model, corpus.ids.collect(), position)
    return replace(model, card=replace(model.card, ledger_position=position, cluster_mail=corpus.outside_ledger))


def read_corpus(
    session: SparkSession, state_dir: Path, mail: ClusterMail, on_problem: OnProblem
) -> tuple[ClusterCorpus, int]:
    """The corpus, and the ledger's position that it includes."""
    context = session.sparkContext
    problems = context.accumulator(frozenset[str](), _FirstProblems())
    report = partial(_report, problems)
    sources = [
        parsed(messages, mail.attached, mail.subject_prefix, report) for messages in _messages(session, mail, report)
    ]
    with open_ledger(ledger_path(state_dir)) as ledger, ledger.snapshot():
        position = ledger.position()
        sources.append(from_ledger(context, ledger))
    corpus = cluster_corpus(context.union(sources))
    for problem in sorted(problems.value)[:_MOST_PROBLEMS]:
        on_problem(problem)
    if len(problems.value) > _MOST_PROBLEMS:
        on_problem(f"more files than these {_MOST_PROBLEMS} could not be used")
    return corpus, position


def _messages(session: SparkSession, mail: ClusterMail, report: OnProblem) -> Iterator["RDD[Message]"]:
    """A path's rank is its turn in a local retrain, which reads the ham and then the spam."""
    roots = {label: [root for uri in uris for root in resolve(session, uri)] for label, uris in mail.stored.items()}
    if both := set(roots["ham"]) & set(roots["spam"]):
        raise SpamicityError(f"{min(both)} is given as both --spam and --ham")
    rank = 0
    for label, other in (("ham", "spam"), ("spam", "ham")):
        yield from read_mounted(session.sparkContext, rank, mail.mounted[label], label == "spam", report)
        rank += 1
        for root in roots[label]:
            yield from read_stored(
                session, rank, root, label == "spam", roots[other], len(roots[label]) <= MOST_NAMED, report
            )
            rank += 1


def _report(problems: "Accumulator[frozenset[str]]", problem: str) -> None:
    problems.add(frozenset([problem]))


class _FirstProblems(AccumulatorParam[frozenset[str]]):
    """A set, since a task that runs again reports again."""

    def zero(self, value: frozenset[str]) -> frozenset[str]:
        return frozenset()

    def addInPlace(self, value1: frozenset[str], value2: frozenset[str]) -> frozenset[str]:
        return frozenset(sorted(value1 | value2)[: _MOST_PROBLEMS + 1])
