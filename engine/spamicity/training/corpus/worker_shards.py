"""Shards on every core of one machine.

The shards are dealt, in runs, to this process and to forked workers. Each keeps what `map` derives from its own, so
only steps and their merged results cross between processes.
"""

import os
import pickle
import signal
import socket
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any, NamedTuple, NoReturn

from spamicity.errors import SpamicityError
from spamicity.processes import describe_exit, follow_parent
from spamicity.training.corpus.examples import Result, Shard, Shards
from spamicity.training.corpus.shard_file import Shelf
from spamicity.training.corpus.sharding import merge_pairwise, run_length

_LENGTH_BYTES = 8


class _Task(NamedTuple):
    """A fold if it has a merge, else a map. Shelves go by number."""

    source: int
    step: Callable[[Any], Any]
    merge: Callable[[Any, Any], Any] | None = None
    target: int = 0
    unwanted: tuple[int, ...] = ()


class WorkerShards(Shards[Shard]):
    def __init__(self, crew: "_Crew", shelf: int) -> None:
        self._crew, self._shelf = crew, shelf
        weakref.finalize(self, crew.unwanted.append, shelf)

    def map(self, step: Callable[[Shard], Result]) -> "WorkerShards[Result]":
        target = next(self._crew.shelf_numbers)
        self._crew.perform(_Task(self._shelf, step, target=target))
        return WorkerShards(self._crew, target)

    def fold(self, step: Callable[[Shard], Result], merge: Callable[[Result, Result], Result]) -> Result:
        result: Result = self._crew.perform(_Task(self._shelf, step, merge))
        return result


@contextmanager
def worker_shards(shelf: Shelf, shards: int, processes: int) -> Iterator[WorkerShards[Any]]:
    """`shelf` holds shards 0 to `shards` - 1. This forks, so call it before starting threads or OpenCL."""
    crew = _Crew(shelf, shards, min(processes, shards))
    try:
        crew.start()
        yield WorkerShards(crew, 0)
    finally:
        crew.stop()


class _Crew:
    """The processes. Of every so many runs this one takes the first, and each worker one of the others."""

    def __init__(self, shelf: Shelf, shards: int, processes: int) -> None:
        length = run_length(shards, processes)
        self._runs = [range(start, min(start + length, shards)) for start in range(0, shards, length)]
        self._processes = processes
        self._directory = shelf.directory
        self._shelves = {0: shelf}
        self._workers: list[_Worker] = []
        self._stopped = False
        self.shelf_numbers = count(1)
        self.unwanted: list[int] = []

    def start(self) -> None:
        for place in range(1, self._processes):
            self._workers.append(_Worker(partial(self._results, place)))

    def stop(self) -> None:
        self._stopped = True
        while self._workers:
            self._workers.pop().stop()
        while self._shelves:
            self._shelves.popitem()[1].close()

    def perform(self, task: _Task) -> Any:
        if self._stopped:
            raise RuntimeError("the shards are closed")
        task = task._replace(unwanted=tuple(self.unwanted.pop() for _ in range(len(self.unwanted))))
        try:
            request = _pickled(task) if self._workers else b""
            for worker in self._workers:
                worker.send(request)
            sources = [self._results(0, task).__next__, *(worker.receive for worker in self._workers)]
            results = (sources[run % self._processes]() for run in range(len(self._runs)))
            return merge_pairwise(task.merge, results) if task.merge else list(results)
        except BaseException:
            self.stop()  # or answers to this task would be taken for the next one's
            raise

    def _results(self, place: int, task: _Task) -> Iterator[Any]:
        """One for each run of the process in that place."""
        for number in task.unwanted:
            self._shelves.pop(number).close()
        source = self._shelves[task.source]
        if not task.merge:
            self._shelves[task.target] = Shelf(self._directory)
        for run in self._runs[place :: self._processes]:
            if task.merge:
                yield merge_pairwise(task.merge, (task.step(source.get(shard)) for shard in run))
            else:
                for shard in run:
                    self._shelves[task.target].put(shard, task.step(source.get(shard)))
                yield None


class _Worker:
    """A forked process that answers each task with a series of results. It waits while one is unread."""

    def __init__(self, results_of: Callable[[_Task], Iterator[Any]]) -> None:
        self._socket, theirs = socket.socketpair()
        parent = os.getpid()
        with theirs:
            self._pid: int | None = os.fork()
            if not self._pid:
                self._socket.close()
                _serve(parent, theirs, results_of)

    def send(self, request: bytes) -> None:
        try:
            _write(self._socket, request)
        except OSError:
            self._report_death()

    def receive(self) -> Any:
        try:
            result, error = _read(self._socket)
        except (EOFError, OSError):
            self._report_death()
        if error:
            raise error
        return result

    def stop(self) -> None:
        if self._pid:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self._socket.close()

    def _report_death(self) -> NoReturn:
        assert self._pid
        pid, status = os.waitpid(self._pid, 0)
        self._pid = None
        raise SpamicityError(
            f"training process {pid} {describe_exit(os.waitstatus_to_exitcode(status))}; the ledger and the active "
            "model are intact, so retrain again, on fewer cores (taskset) if memory ran out"
        ) from None


def _serve(parent: int, channel: socket.socket, results_of: Callable[[_Task], Iterator[Any]]) -> NoReturn:
    try:
        follow_parent(parent)
        while True:
            task = _read(channel)
            try:
                for result in results_of(task):
                    _write(channel, _pickled((result, None)))
            except Exception as error:
                error.add_note(f"In a training process:\n{traceback.format_exc()}")
                _write(channel, _pickled((None, error)))
    finally:
        os._exit(1)  # never back into the parent's code


def _pickled(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _write(channel: socket.socket, content: bytes) -> None:
    channel.sendall(len(content).to_bytes(_LENGTH_BYTES))
    channel.sendall(content)


def _read(channel: socket.socket) -> Any:
    return pickle.loads(_read_exactly(channel, int.from_bytes(_read_exactly(channel, _LENGTH_BYTES))))


def _read_exactly(channel: socket.socket, size: int) -> bytearray:
    content = bytearray(size)
    rest = memoryview(content)
    while rest:
        if not (received := channel.recv_into(rest)):
            raise EOFError
        rest = rest[received:]
    return content
