"""Applies a function to every message under some paths, on every core, in order and in bounded memory."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeVar

from spamicity.mailboxes.folders import Found, MailFile, read_file
from spamicity.processes import cores, follow_parent, relax_collector

if TYPE_CHECKING:
    from concurrent.futures import Future

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[bytes, bool], Result]  # takes a message and `careful`, as read_message does; picklable
Chunk = list[MailFile | Found]
Done = tuple[list[tuple[str, Result]], list[str]]  # results by source, and problems

_CHUNK_MESSAGES, _CHUNK_BYTES = 128, 1 << 20
_SMALL_FILE = 1 << 20  # a worker reads these itself; a larger one may be an mbox, to be shared out
_CHUNKS_AHEAD = 48  # so that the workers go on while the caller loads its libraries


def map_messages(
    work: Work[Result], files: Sequence[MailFile], on_problem: Callable[[str], None]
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


def _chunks(files: Sequence[MailFile], on_problem: Callable[[str], None]) -> Iterator[Chunk]:
    chunk: Chunk = []
    chunk_bytes = 0
    for file in files:
        size = _small_size(file.path)
        for item in read_file(file, on_problem) if size is None else [file]:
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
    found = chain.from_iterable(
        [item] if isinstance(item, Found) else read_file(item, problems.append) for item in chunk
    )
    return [(source, work(raw, careful)) for source, raw in found], problems


def _in_workers(work: Work[Result], chunks: Iterator[Chunk]) -> Iterator[Done[Result]]:
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    relax_collector()
    pool = ProcessPoolExecutor(cores(), get_context("fork"), follow_parent, (os.getpid(),))
    unfinished: deque[Chunk] = deque()
    futures: deque[Future[Done[Result]]] = deque()
    try:
        while True:
            for chunk in islice(chunks, _CHUNKS_AHEAD + 2 * cores() - len(futures)):
                unfinished.append(chunk)
                futures.append(pool.submit(_run, work, chunk))
            if not futures:
                return
            yield futures.popleft().result()
            unfinished.popleft()
    except BrokenProcessPool:
        log.warning("a parser process died; reading the remaining mail with the slower, careful parser")
        yield from (_run(work, chunk, careful=True) for chunk in chain(unfinished, chunks))
    finally:
        pool.shutdown(cancel_futures=True)
