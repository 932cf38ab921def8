"""Holds the ledger to `ledger.max_age` and `ledger.max_messages`. All of it needs a transaction."""

import time
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from spamicity.settings.schema import LedgerSettings
from spamicity.store import steady_clock
from spamicity.store.ledger import retention
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import TRAPS

_MOST_UNSEEN = 36 * 3600  # seconds: a machine may be off between two nightly retrains
_TRAPS_ROOM = 0.03  # of a full ledger, as a stranger could otherwise push out as much as the largest mailbox has


def advance_clock(ledger: Ledger, limits: LedgerSettings) -> None:
    """Ages go by the time that the machine has run, since the date can jump. Of the rest only a little is believed."""
    now, (boot, uptime) = time.time_ns(), steady_clock.uptime()
    clock = ledger.note("clock") or retention.latest_age_mark(ledger) or now
    by_date = now - (ledger.note("clock's date") or clock)
    run = uptime - ledger.note("clock's uptime") if ledger.note("clock's boot") == boot else uptime
    unseen = int(min(_MOST_UNSEEN, (limits.max_age or float("inf")) / 4) * 1e9)
    clock += max(min(by_date, run + unseen), 0)
    for name, value in (("", clock), ("'s date", now), ("'s boot", boot), ("'s uptime", uptime)):
        ledger.set_note(f"clock{name}", value)


def expire(ledger: Ledger, limits: LedgerSettings) -> Counter[str]:
    """Counts the dropped mail by its one user, with '' for the rest."""
    dropped: Counter[str] = Counter()
    retention.drop_old_withdrawals(ledger)
    if limits.max_age is not None and (old := retention.learned_before(ledger, _oldest(ledger, limits.max_age))):
        retention.drop_mail(ledger, old)
        dropped[""] = len(old)
    if limits.max_messages is not None and sum(ledger.counts().values()) > limits.max_messages:
        groups: defaultdict[tuple[bool, str], list[int]] = defaultdict(list)
        for mail_id, user, spam in retention.by_worth(ledger):
            groups[spam, user].append(mail_id)
        sizes = {group: len(ids) for group, ids in groups.items()}
        if (True, TRAPS) in sizes:
            sizes[True, TRAPS] = min(sizes[True, TRAPS], int(_TRAPS_ROOM * limits.max_messages))
        room = _room(sizes, limits.max_messages)
        surplus = []
        for (spam, user), ids in groups.items():
            surplus += ids[room[spam, user] :] if user in ("", TRAPS) else _thinned_out(ids, room[spam, user])
            dropped[user] += len(ids) - room[spam, user]
        retention.drop_mail(ledger, surplus)
    return dropped


def expire_witnesses(ledger: Ledger, limits: LedgerSettings) -> None:
    """Mail that is too old serves as a witness only in the retrain that drops it."""
    if limits.max_age is not None:
        retention.drop_witnesses(ledger, _oldest(ledger, limits.max_age))


def _oldest(ledger: Ledger, max_age: float) -> int:
    return max(int(ledger.note("clock") or 0) - int(max_age * 1e9), 0)


def _room(sizes: Mapping[tuple[bool, str], int], total: int) -> dict[tuple[bool, str], int]:
    """Whoever has the most of a label gives way first, until several have as much and give way together."""

    def kept(most: int) -> int:
        return sum(min(size, most) for size in sizes.values())

    level = bisect_right(range(total + 1), total, key=kept) - 1
    with_one_more = set(sorted(group for group, size in sizes.items() if size > level)[: total - kept(level)])
    return {group: min(size, level) + (group in with_one_more) for group, size in sizes.items()}


def _thinned_out(latest_first: Sequence[int], room: int) -> list[int]:
    """Those to drop: the oldest, and others evenly from the older mail.

    A mailbox is read folder by folder, so its oldest mail may be all that there is of one kind.
    """
    older, surplus = latest_first[room // 2 :], len(latest_first) - room
    return [older[-1 - step * len(older) // surplus] for step in range(surplus)]
