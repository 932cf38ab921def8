"""A corpus in this process, for calling a trainer directly."""

from dataclasses import dataclass
from functools import reduce

from spamicity.training.corpus.examples import SHARD_SIZE


@dataclass(frozen=True)
class MemoryShards:
    values: list

    def map(self, step):
        return MemoryShards([step(value) for value in self.values])

    def fold(self, step, merge):
        return reduce(merge, map(step, self.values))


class MemoryCorpus:
    def __init__(self, examples, shard_size=SHARD_SIZE):
        self.spam = sum(example.spam for example in examples)
        self.ham = len(examples) - self.spam
        starts = range(0, max(len(examples), 1), shard_size)
        self.shards = MemoryShards([examples[start : start + shard_size] for start in starts])
