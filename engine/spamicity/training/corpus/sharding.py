"""How a large corpus is cut into shards, and in what order their results are merged.

Both depend on the number of mails alone, so one core, many cores and a cluster all give the same bits.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from spamicity.training.corpus.examples import SHARD_SIZE

Result = TypeVar("Result")

_LEAST_TO_SHARE = 500  # mails: a second process costs about as much as it saves on this many
_RUNS_A_WORKER = 8  # at least, so that the odd run left over costs little
_LONGEST_RUN = 16  # shards: keeps a Spark partition near 100 MB


def shard_count(mails: int) -> int:
    """Shard i holds the positions that leave the remainder i, so all cost the same. An even count suits two cores."""
    return 1 if mails < _LEAST_TO_SHARE else 2 * -(-mails // (2 * SHARD_SIZE))


def run_length(shards: int, workers: int) -> int:
    """How many neighbouring shards one worker takes at a time, and merges before it reports. A power of two."""
    length = 1
    while length < _LONGEST_RUN and shards // (2 * length) >= _RUNS_A_WORKER * workers:
        length *= 2
    return length


def merge_pairwise(merge: Callable[[Result, Result], Result], results: Iterable[Result]) -> Result:
    """Merges neighbours, then neighbouring pairs, and so on, holding one result a level. Needs at least one.

    Merging runs whose length is a power of two first, and then their results, makes the very same calls.
    """
    pending: list[Result] = []
    for count, result in enumerate(results, 1):
        while count % 2 == 0:
            result = merge(pending.pop(), result)
            count //= 2
        pending.append(result)
    result = pending.pop()
    while pending:
        result = merge(pending.pop(), result)
    return result
