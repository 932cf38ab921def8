"""Shards on every core of one machine.

The shards are dealt, in runs, to this process and to forked workers. Each keeps what `map` derives from its own, so
only steps and their merged results cross between processes.
"""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.processes import Child, ChildEnded, Link, with_traceback
from spamicity.training.corpus.examples import Result, Shard, Shards
from spamicity.training.corpus.shard_file import ShardFile
from spamicity.training.corpus.sharding import merge_pairwise, run_length


class _Task(NamedTuple):
    """A fold if it has a merge, else a map. Shard files go by number."""

    source: int
    step: Callable[[Any], Any]
    merge: Callable[[Any, Any], Any] | None = None
    target: int = 0
    unwanted: tuple[int, ...] = ()


class WorkerShards(Shards[Shard]):
    def __init__(self, crew: "_Crew", shard_file: int) -> None:
        self._crew, self._shard_file = crew, shard_file
        weakref.finalize(self, crew.unwanted.append, shard_file)

    def map(self, step: Callable[[Shard], Result]) -> "WorkerShards[Result]":
        target = next(self._crew.file_numbers)
        self._crew.perform(_Task(self._shard_file, step, target=target))
        return WorkerShards(self._crew, target)

    def fold(self, step: Callable[[Shard], Result], merge: Callable[[Result, Result], Result]) -> Result:
        result: Result = self._crew.perform(_Task(self._shard_file, step, merge))
        return result


@contextmanager
def worker_shards(shard_file: ShardFile, shards: int, processes: int) -> Iterator[WorkerShards[Any]]:
    """`shard_file` holds shards 0 to `shards` - 1. This forks, so call it before starting threads or OpenCL."""
    crew = _Crew(shard_file, shards, min(processes, shards))
    try:
        crew.start()
        yield WorkerShards(crew, 0)
    finally:
        crew.stop()


class _Crew:
    """The processes. Of every so many runs this one takes the first, and each worker one of the others."""

    def __init__(self, shard_file: ShardFile, shards: int, processes: int) -> None:
        length = run_length(shards, processes)
        self._runs = [range(start, min(start + length, shards)) for start in range(0, shards, length)]
        self._processes = processes
        self._directory = shard_file.directory
        self._shard_files = {0: shard_file}
        self._workers: list[Child] = []
        self._stopped = False
        self.file_numbers = count(1)
        self.unwanted: list[int] = []

    def start(self) -> None:
        for place in range(1, self._processes):
            self._workers.append(Child(partial(self._serve, place)))

    def stop(self) -> None:
        self._stopped = True
        while self._workers:
            self._workers.pop().stop()
        while self._shard_files:
            self._shard_files.popitem()[1].close()

    def perform(self, task: _Task) -> Any:
        if self._stopped:
            raise RuntimeError("the shards are closed")
        task = task._replace(unwanted=tuple(self.unwanted.pop() for _ in range(len(self.unwanted))))
        try:
            for worker in self._workers:
                worker.send(task)
            sources = [self._results(0, task), *map(_answers, self._workers)]
            results = (next(sources[run % self._processes]) for run in range(len(self._runs)))
            return merge_pairwise(task.merge, results) if task.merge else list(results)
        except BaseException:
            self.stop()  # or answers to this task would be taken for the next one's
            raise

    def _serve(self, place: int, parent: Link) -> None:
        """A worker answers each task with a series of results, and waits while one is unread."""
        while True:
            task = parent.receive()
            try:
                for result in self._results(place, task):
                    parent.send(result)
            except Exception as error:
                parent.send(with_traceback(error))

    def _results(self, place: int, task: _Task) -> Iterator[Any]:
        """One for each run of the process in that place."""
        for number in task.unwanted:
            self._shard_files.pop(number).close()
        source = self._shard_files[task.source]
        if not task.merge:
            self._shard_files[task.target] = ShardFile(self._directory)
        for run in self._runs[place :: self._processes]:
            if task.merge:
                yield merge_pairwise(task.merge, (task.step(source.get(shard)) for shard in run))
            else:
                for shard in run:
                    self._shard_files[task.target].put(shard, task.step(source.get(shard)))
                yield None


def _answers(worker: Child) -> Iterator[Any]:
    try:
        while True:
            yield worker.receive()
    except ChildEnded as fate:
        raise SpamicityError(
            f"training process {worker.pid} {fate}; the ledger and the active model are intact, so retrain again, "
            "on fewer cores (taskset) if memory ran out"
        ) from None
