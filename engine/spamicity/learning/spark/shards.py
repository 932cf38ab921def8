"""Shards as a Spark RDD, with a run of neighbouring shards in each partition."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from pyspark import RDD, Broadcast, StorageLevel

from spamicity.training.corpus.examples import Result, Shard, Shards
from spamicity.training.corpus.sharding import merge_pairwise

_FAN_IN = 8  # results that the driver, or any one task, takes in; a power of two, for merge_pairwise


class SparkShards(Shards[Shard]):
    """The values are computed at once and kept by the executors. Spark computes again what a lost one held."""

    def __init__(self, values: "RDD[Shard]") -> None:
        self._values = values.persist(StorageLevel.MEMORY_AND_DISK)
        weakref.finalize(self, _release, self._values).atexit = False
        self._values.count()

    def map(self, step: Callable[[Shard], Result]) -> Shards[Result]:
        return SparkShards(self._values.map(step))

    def fold(self, step: Callable[[Shard], Result], merge: Callable[[Result, Result], Result]) -> Result:
        shared = self._values.context.broadcast(step)
        results = self._values.mapPartitionsWithIndex(partial(_fold_run, shared, merge))
        while (count := results.getNumPartitions()) > _FAN_IN:
            groups = results.partitionBy(-(-count // _FAN_IN), _group_of)
            results = groups.mapPartitionsWithIndex(partial(_merge_group, merge))
        result = merge_pairwise(merge, (result for _, result in results.collect()))
        shared.destroy()
        return result


def _release(values: "RDD[Any]") -> None:
    with suppress(Exception):  # Spark may have stopped
        values.unpersist()


def _fold_run(
    step: "Broadcast[Callable[[Shard], Result]]",
    merge: Callable[[Result, Result], Result],
    run: int,
    shards: Iterable[Shard],
) -> Iterator[tuple[int, Result]]:
    yield run, merge_pairwise(merge, map(step.value, shards))


def _group_of(run: int) -> int:
    return run // _FAN_IN


def _merge_group(
    merge: Callable[[Result, Result], Result], group: int, results: Iterable[tuple[int, Result]]
) -> Iterator[tuple[int, Result]]:
    by_run = dict(results)
    yield group, merge_pairwise(merge, (by_run.pop(run) for run in sorted(by_run)))
