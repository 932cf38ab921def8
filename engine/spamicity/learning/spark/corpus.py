"""Makes a corpus on the cluster: parses, removes duplicates, orders by time and cuts into shards.

Each rule is the one that adding the same mail to the ledger and training locally would follow, so the model is too.
"""

import pickle
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from pyspark import RDD, SparkContext, TaskContext

from spamicity.errors import NotMail
from spamicity.learning.records import not_learned, records_of, scan_text_of, stored_text, undated_place
from spamicity.learning.spark.mounted import Message, Origin
from spamicity.learning.spark.shards import SparkShards
from spamicity.mailboxes.files import OnProblem
from spamicity.store.ledger.connection import Ledger, Standing
from spamicity.training.corpus.examples import SHARD_SIZE, Example, Shards
from spamicity.training.corpus.sharding import run_length, shard_count

_LEDGER_RANK = -1  # before every path
_DATED, _UNDATED_HAM, _UNDATED_SPAM = range(3)


class Mail(NamedTuple):
    origin: Origin  # of its first copy, which gives the date and the text
    sent_at: float | None
    text: bytes
    spam: bool
    weight: tuple[int, int]  # of its label: the standing, then the rank of the path that gave it


Keyed = tuple[bytes, Mail]  # by identity


@dataclass(frozen=True)
class ClusterCorpus:
    ham: int
    spam: int
    shards: Shards[Sequence[Example]]
    outside_ledger: int
    duplicates: int
    ids: "RDD[tuple[int, int]]"  # of the ledger's mail: its position in the corpus, and its id


def parsed(messages: "RDD[Message]", attached: bool, prefix: str | None, on_problem: OnProblem) -> "RDD[Keyed]":
    return messages.mapPartitions(partial(_parse, attached, prefix, on_problem))


def from_ledger(context: SparkContext, ledger: Ledger) -> "RDD[Keyed]":
    """The driver holds the ledger's scan text, compressed, so that it can send it again to replace a lost executor."""
    rows = ledger.database.execute("SELECT id, identity, sent_at, spam, standing FROM taught ORDER BY id")
    packets = []
    while batch := rows.fetchmany(SHARD_SIZE):
        packets.append(zlib.compress(pickle.dumps([(*row, stored_text(ledger, row[0])) for row in batch]), 1))
    return context.parallelize(packets, max(len(packets), 1)).flatMap(_unpack)


def cluster_corpus(copies: "RDD[Keyed]") -> ClusterCorpus:
    workers = copies.context.defaultParallelism
    tasks = max(workers, copies.getNumPartitions() // 2)
    counted = copies.map(_as_one).reduceByKey(_combine, tasks)
    totals: Counter[Any] = counted.mapPartitions(_tally).fold(Counter(), Counter.__add__)
    mails = totals["ham"] + totals["spam"]
    shards = shard_count(mails)
    length = run_length(shards, workers)
    if not mails:
        empty = SparkShards[Sequence[Example]](copies.context.parallelize([[]], 1))
        return ClusterCorpus(0, 0, empty, 0, 0, copies.context.emptyRDD())

    keyed: RDD[Any] = counted.map(_with_sort_key)
    ranked: RDD[Any] = keyed.sortByKey(numPartitions=max(tasks, shards // 4)).zipWithIndex()
    placed = ranked.map(partial(_place, totals, shards))
    runs = placed.repartitionAndSortWithinPartitions(-(-shards // length), partial(_run_of, length))
    values = SparkShards[Sequence[Example]](runs.mapPartitions(_cut))
    ids = ranked.flatMap(partial(_ledger_id, totals))
    return ClusterCorpus(totals["ham"], totals["spam"], values, totals["outside"], totals["copies"] - mails, ids)


def _parse(attached: bool, prefix: str | None, on_problem: OnProblem, messages: Iterable[Message]) -> Iterator[Keyed]:
    task = TaskContext.get()
    careful = bool(task and task.attemptNumber() >= 2)  # a task that keeps dying may be crashing a native parser
    for (rank, file, number), spam, found, vouched in messages:
        records = records_of(attached, prefix, found.raw, careful)
        if isinstance(records, NotMail):
            on_problem(not_learned(found.source, records, vouched))
            continue
        weight = (Standing.VOUCHED if vouched else Standing.FILED, rank)
        for part, record in enumerate(records):
            yield record.identity, Mail((rank, (file, number), part), record.sent_at, record.scan_text, spam, weight)


def _unpack(packet: bytes) -> Iterator[Keyed]:
    for mail_id, mail_identity, date, spam, standing, stored in pickle.loads(zlib.decompress(packet)):
        origin = (_LEDGER_RANK, mail_id, 0)
        yield mail_identity, Mail(origin, date, scan_text_of(stored), bool(spam), (standing, _LEDGER_RANK))


def _as_one(keyed: Keyed) -> tuple[bytes, tuple[Mail, int]]:
    return keyed[0], (keyed[1], 1)


def _combine(one: tuple[Mail, int], other: tuple[Mail, int]) -> tuple[Mail, int]:
    """The first copy's text and the weightiest copy's label; and how many copies there were."""
    first = min(one[0], other[0], key=lambda mail: mail.origin)
    last = max(one[0], other[0], key=lambda mail: mail.weight)
    return first._replace(spam=last.spam, weight=last.weight), one[1] + other[1]


def _group(mail: Mail) -> int:
    return _DATED if mail.sent_at is not None else _UNDATED_SPAM if mail.spam else _UNDATED_HAM


def _tally(counted: Iterable[tuple[bytes, tuple[Mail, int]]]) -> Iterator[Counter[Any]]:
    totals: Counter[Any] = Counter()
    for _, (mail, copies) in counted:
        totals["spam" if mail.spam else "ham"] += 1
        totals[_group(mail)] += 1
        totals["outside"] += mail.origin[0] != _LEDGER_RANK
        totals["copies"] += copies
    yield totals


def _with_sort_key(counted: tuple[bytes, tuple[Mail, int]]) -> tuple[Any, Mail]:
    mail_identity, (mail, _) = counted
    order = mail.origin if mail.sent_at is None else (mail.sent_at, mail_identity)
    return (_group(mail), order), mail


def _position(totals: Counter[Any], mail: Mail, rank: int) -> int:
    if _group(mail) == _DATED:
        return rank
    rank -= totals[_DATED] + mail.spam * totals[_UNDATED_HAM]
    return totals[_DATED] + undated_place(rank, mail.spam, totals[_UNDATED_HAM], totals[_UNDATED_SPAM])


def _place(totals: Counter[Any], shards: int, ranked: tuple[tuple[Any, Mail], int]) -> tuple[tuple[int, int], Example]:
    """Keyed by shard and position."""
    (_, mail), rank = ranked
    position = _position(totals, mail, rank)
    return (position % shards, position), Example(mail.text, mail.spam, position, mail.weight[0] == Standing.VOUCHED)


def _ledger_id(totals: Counter[Any], ranked: tuple[tuple[Any, Mail], int]) -> Iterator[tuple[int, int]]:
    (_, mail), rank = ranked
    if mail.origin[0] == _LEDGER_RANK:
        yield _position(totals, mail, rank), mail.origin[1]


def _run_of(length: int, key: tuple[int, int]) -> int:
    return key[0] // length


def _cut(placed: Iterable[tuple[tuple[int, int], Example]]) -> Iterator[Sequence[Example]]:
    for _, shard in groupby(placed, lambda keyed: keyed[0][0]):
        yield [example for _, example in shard]
