"""Times a matcher on texts made of its own patterns, transfers included."""

import random
import time
from collections.abc import Sequence
from typing import NamedTuple

from spamicity.match.matcher import Matcher

BATCH, TEXT_BYTES = 128, 3000
_SLOW_SECONDS = 0.005  # for one mail. A whole batch would then hold up the start for nothing.


class Timing(NamedTuple):
    """Microseconds a mail."""

    alone: float
    in_batch: float

    @property
    def cost(self) -> float:
        """A quiet server scores mails alone, and a busy one in batches."""
        return self.alone + self.in_batch


def time_matcher(matcher: Matcher, seconds: float) -> Timing:
    """Takes about twice `seconds`."""
    rng, patterns = random.Random(0), matcher.pattern_set.patterns or [b" "]
    long_text = b"".join(rng.choices(patterns, k=8 * TEXT_BYTES))
    starts = [rng.randrange(len(long_text) - TEXT_BYTES) for _ in range(BATCH)]
    texts = [long_text[start : start + TEXT_BYTES] for start in starts]
    alone = _best_seconds(matcher, texts[:1], seconds)
    batch = texts[:4] if alone > _SLOW_SECONDS else texts
    return Timing(alone * 1e6, _best_seconds(matcher, batch, seconds) / len(batch) * 1e6)


def _best_seconds(matcher: Matcher, texts: Sequence[bytes], seconds: float) -> float:
    """The best of several launches, since other processes can only add to one."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        started = time.perf_counter()
        matcher.sums(texts)
        times.append(time.perf_counter() - started)
    return min(times)
