"""What the engine has done since it started, for `status` and for metrics."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from spamicity.protocol.wire import Fields


class Histogram:
    """`counts[i]` are the values up to `bounds[i]` and above the bound before. The last count is of the rest."""

    def __init__(self, bounds: Sequence[float]) -> None:
        self.bounds = bounds
        self.counts = [0] * (len(bounds) + 1)
        self.sum = 0.0

    def add(self, value: float) -> None:
        self.counts[bisect_left(self.bounds, value)] += 1
        self.sum += value


class Counters:
    def __init__(self) -> None:
        self.started = time.time()
        self.mails: Counter[tuple[str, str, str]] = Counter()  # by origin, verdict and action
        self.checks: Counter[tuple[str, str, str]] = Counter()  # by traffic check, action and withheld action
        self.errors: Counter[str] = Counter()
        self.seconds = Histogram((0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5))
        self.batch_size = Histogram((1, 2, 4, 8, 16, 32, 64, 128))

    def as_fields(self) -> Fields:
        return {
            "started": self.started,
            "mails": [
                {"origin": origin or "check", "verdict": verdict, "action": action, "count": count}
                for (origin, verdict, action), count in self.mails.items()
            ],
            "checks": [
                {"check": check, "action": action, "would": would, "count": count}
                for (check, action, would), count in self.checks.items()
            ],
            "errors": self.errors,
            "seconds": vars(self.seconds),
            "batch_size": vars(self.batch_size),
        }
