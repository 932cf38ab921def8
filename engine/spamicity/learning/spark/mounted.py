"""Has the executors read mail from a file system that they all mount. The driver sees only names and sizes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from pyspark import RDD, SparkContext

from spamicity.mailboxes.files import OnProblem
from spamicity.mailboxes.folders import Found, MailFile, read_file

LARGE_FILE = 32 << 20  # bytes: one task splits such a file into messages, and many parse them
TASK_BYTES = 64 << 20
TASK_FILES = 2000

Origin = tuple[int, Any, int]  # sorts as a local retrain would read: by path given, by file, and by place in the file


class Message(NamedTuple):
    origin: Origin
    spam: bool
    found: Found
    vouched: bool


def spread(messages: "RDD[Message]", size: int) -> "RDD[Message]":
    """Shares the messages of large files, `size` bytes in all, among the executors."""
    return messages.repartition(max(messages.context.defaultParallelism, size // TASK_BYTES))


def read_mounted(
    context: SparkContext, rank: int, files: Sequence[MailFile], spam: bool, on_problem: OnProblem
) -> Iterator["RDD[Message]"]:
    """Files that executors have at the driver's path. Hadoop cannot open these if they have a Maildir's names."""
    small: list[tuple[int, MailFile]] = []
    large: list[tuple[int, MailFile]] = []
    small_bytes = large_bytes = 0
    for number, file in enumerate(files):
        size = _size(file.path)
        item = number, file._replace(path=os.path.abspath(file.path))
        if size > LARGE_FILE:
            large.append(item)
            large_bytes += size
        else:
            small.append(item)
            small_bytes += size
    read = partial(_read_files, rank, spam, on_problem)
    if small:
        tasks = max(context.defaultParallelism, len(small) // TASK_FILES, small_bytes // TASK_BYTES)
        yield context.parallelize(small, min(tasks, len(small))).mapPartitions(read)
    if large:
        yield spread(context.parallelize(large, len(large)).mapPartitions(read), large_bytes)


def _size(path: str) -> int:
    try:
        return os.stat(path).st_size
    except OSError:
        return 0  # the executor will say what is wrong


def _read_files(
    rank: int, spam: bool, on_problem: OnProblem, files: Iterable[tuple[int, MailFile]]
) -> Iterator[Message]:
    for file_number, file in files:
        for number, found in enumerate(read_file(file, on_problem)):
            yield Message((rank, file_number, number), spam, found, file.singled_out and found.source == file.path)
