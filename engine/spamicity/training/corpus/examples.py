"""Labelled mail as trainers see it: shards that steps are sent to, so that one trainer runs anywhere.

A step is a picklable function (a module-level function, or a `functools.partial` of one) that leaves its shard
unchanged. A merge is associative. Shards are merged in their own order, and a corpus cuts them in the same way whatever
the number of cores, which makes sums of floats repeatable.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

SHARD_SIZE = 2000  # mails: keeps the temporary arrays of a step under about 200 MB
LOT_STEP = 0.6180339887498949  # multiples of the golden ratio spread evenly, in any rhythm of labels
# The speaker of what only traps have caught. Anyone can write that, so it moves the weights and nothing else: it sets
# no threshold, is no sender's history, and no mail is withheld for resembling it.
TRAPS_NUMBER = -1

Shard = TypeVar("Shard")
Shard_co = TypeVar("Shard_co", covariant=True)
Result = TypeVar("Result")


class Example(NamedTuple):
    text: bytes  # scan text
    spam: bool
    position: int  # 0 to n - 1 over the whole corpus, oldest first
    vouched: bool = False  # someone reported this very mail, so its label is never doubted
    speaker: int = 0  # stands for the one user on whose word its label rests; 0 for the administrator, or for several

    @property
    def lot(self) -> float:
        """From 0 to 1, for drawing samples."""
        return self.position * LOT_STEP % 1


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
