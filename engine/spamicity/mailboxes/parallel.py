"""Applies a function to every message under some paths, on every core, in order and in bounded memory."""

import logging
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from spamicity.mailboxes.files import usual_message
from spamicity.mailboxes.folders import Found, MailFile, read_file
from spamicity.processes import Child, ChildEnded, cores, relax_collector

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[bytes, bool], Result]  # takes a message and `careful`, as read_message does
Chunk = list[MailFile | Found]
Done = tuple[list[tuple[str, Result]], list[str]]  # results by source, and problems

_CHUNK_MESSAGES, _CHUNK_BYTES = 128, 1 << 20
_SMALL_FILE = 1 << 20  # a worker reads these itself; a larger one may be an mbox, to be shared out
_CHUNKS_AHEAD = 48  # so that the workers go on while the caller loads its libraries


def map_messages(
    work: Work[Result], files: Iterable[MailFile | Found], on_problem: Callable[[str], None]
) -> Iterator[list[tuple[str, Result]]]:
    """Batches of (source, result). It may fork on the first step, so take that before starting OpenCL."""
    chunks = _chunks(files, on_problem)
    first = list(islice(chunks, 3))
    everything = chain(first, chunks)
    in_parallel = len(first) == 3 and cores() > 1
    for results, problems in _in_workers(work, everything) if in_parallel else (_run(work, c) for c in everything):
        for problem in problems:
            on_problem(problem)
        yield results


def _chunks(files: Iterable[MailFile | Found], on_problem: Callable[[str], None]) -> Iterator[Chunk]:
    chunk: Chunk = []
    chunk_bytes = 0
    for file in files:
        size = 0 if isinstance(file, Found) else _small_size(file.path)
        for item in read_file(file, on_problem) if size is None and isinstance(file, MailFile) else [file]:
            chunk.append(item)
            chunk_bytes += len(item.raw) if isinstance(item, Found) else size or 0
            if len(chunk) == _CHUNK_MESSAGES or chunk_bytes > _CHUNK_BYTES:
                yield chunk
                chunk, chunk_bytes = [], 0
    if chunk:
        yield chunk


def _small_size(path: str) -> int | None:
    try:
        size = 0 if path == "-" else os.stat(path).st_size
    except OSError:
        return None
    return size if 0 < size <= _SMALL_FILE else None  # a pipe has no size, and can be read only once


def _run(work: Work[Result], chunk: Chunk, careful: bool = False) -> Done[Result]:
    problems: list[str] = []
    results = []
    for item in chunk:
        if isinstance(item, Found):
            results.append((item.source, work(item.raw, careful)))
        elif (item.single or not item.label) and not item.problem and (raw := usual_message(item.path)):
            results.append((item.path, work(raw, careful)))
        else:
            results += [(source, work(raw, careful)) for source, raw in read_file(item, problems.append)]
    return results, problems


def _in_workers(work: Work[Result], chunks: Iterator[Chunk]) -> Iterator[Done[Result]]:
    from concurrent.futures import Future, ThreadPoolExecutor

    def ask_a_worker(chunk: Chunk) -> Done[Result]:
        worker = idle.pop()
        try:
            worker.send((chunk,))
            done: Done[Result] = worker.receive()
            return done
        finally:
            idle.append(worker)

    relax_collector()
    workers = [Child(lambda parent: parent.serve(partial(_run, work))) for _ in range(cores())]
    idle, pool = workers.copy(), ThreadPoolExecutor(len(workers))
    unfinished: deque[Chunk] = deque()
    futures: deque[Future[Done[Result]]] = deque()
    try:
        while True:
            for chunk in islice(chunks, _CHUNKS_AHEAD + 2 * cores() - len(futures)):
                unfinished.append(chunk)
                futures.append(pool.submit(ask_a_worker, chunk))
            if not futures:
                return
            yield futures.popleft().result()
            unfinished.popleft()
    except ChildEnded:
        log.warning("a parser process died; reading the remaining mail with the slower, careful parser")
        yield from (_run(work, chunk, careful=True) for chunk in chain(unfinished, chunks))
    finally:
        for worker in workers:
            worker.signal(signal.SIGKILL)
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            worker.stop()
