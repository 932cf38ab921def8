"""Bounds the share that any one speaker has of a label's mail."""

from bisect import bisect_left
from collections.abc import Sequence

_SPEAKERS_SHARE = 1 / 3
_ENOUGH = 1000  # mails of a label. With fewer, a few mails of a small mailbox would weigh as much as a large one


def quota(counts: Sequence[int], others: int, share: float, enough: int) -> int:
    """The most mails that one speaker may give, where the speakers have `counts` and `others` are not bounded.

    It gives way so far that the label keeps `enough` mails.
    """
    quotas = range(max(counts, default=0) + 1)

    def total(most: int) -> int:
        return others + sum(min(count, most) for count in counts)

    too_many = bisect_left(quotas, True, lo=1, key=lambda most: most > share * total(most))
    return max(too_many - 1, bisect_left(quotas, enough, key=total), 1)


def speakers_quota(counts: Sequence[int], others: int) -> int:
    """How many mails of one label a user's count for in training. More mails share that weight."""
    return quota(counts, others, _SPEAKERS_SHARE, _ENOUGH)
