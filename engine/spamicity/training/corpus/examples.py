"""Labelled mail as trainers see it: shards that steps are sent to, so that one trainer runs anywhere.

A step is a picklable function (a module-level function, or a `functools.partial` of one) that leaves its shard
unchanged. A merge is associative. Shards are merged in their own order, and a corpus cuts them in the same way whatever
the number of cores, which makes sums of floats repeatable.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Generic, NamedTuple, Protocol, TypeVar

SHARD_SIZE = 2000  # mails: keeps the temporary arrays of a step under about 200 MB

Shard = TypeVar("Shard")
Shard_co = TypeVar("Shard_co", covariant=True)
Result = TypeVar("Result")


class Example(NamedTuple):
    text: bytes  # scan text
    spam: bool
    position: int  # 0 to n - 1 over the whole corpus, oldest first

    @property
    def lot(self) -> float:
        """From 0 to 1, for drawing samples. Multiples of the golden ratio spread evenly, in any rhythm of labels."""
        return self.position * 0.6180339887498949 % 1


class Shards(Protocol[Shard_co]):
    """One value a shard. There is at least one shard, and the values stay where the mail is."""

    def map(self, step: Callable[[Shard_co], Result]) -> "Shards[Result]":
        """Derives a value from each shard and keeps it for as long as the result is referred to."""

    def fold(self, step: Callable[[Shard_co], Result], merge: Callable[[Result, Result], Result]) -> Result:
        """Runs the step on each shard and brings back the merged results."""


class Corpus(Protocol):
    """No shard is empty, unless the corpus is. Which mail lies in which shard is the corpus's own affair."""

    @property
    def ham(self) -> int: ...

    @property
    def spam(self) -> int: ...

    @property
    def shards(self) -> Shards[Sequence[Example]]: ...


@dataclass(frozen=True)
class MemoryShards(Generic[Shard]):
    values: list[Shard]

    def map(self, step: Callable[[Shard], Result]) -> "MemoryShards[Result]":
        return MemoryShards([step(value) for value in self.values])

    def fold(self, step: Callable[[Shard], Result], merge: Callable[[Result, Result], Result]) -> Result:
        return reduce(merge, map(step, self.values))


class MemoryCorpus:
    """A corpus in this process."""

    def __init__(self, examples: Sequence[Example], shard_size: int = SHARD_SIZE) -> None:
        self.spam = sum(example.spam for example in examples)
        self.ham = len(examples) - self.spam
        starts = range(0, max(len(examples), 1), shard_size)
        self.shards = MemoryShards([examples[start : start + shard_size] for start in starts])
