"""Decides whose turn it is to train: one host at a time, and of the nightly retrains only one."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.printable import printable
from spamicity.store.site.retrains import Run

_HOUR = 3600
_SAME_NIGHT = 18 * _HOUR
_LAST_NIGHT = 30 * _HOUR
_TIMERS_APART = 1.2 * _HOUR  # the shipped timer fires within an hour
_LONGEST_READING = 3 * _HOUR
_LONGEST_TRAINING = 12 * _HOUR  # after which it is taken to hang


class Turn(NamedTuple):
    """If both are empty, it may train."""

    waits_for: str = ""
    trained_by: str = ""  # the host that has done it already


def turn_of(own: Run, others: Sequence[Run], now: float) -> Turn:
    trained = sorted((run for run in others if run.has_trained), key=lambda run: run.began_at or 0)
    if own.is_nightly and (done := [run for run in trained if _stands_in_for(own, run, now)]):
        return Turn(trained_by=_name(done[-1].host))
    running = [run for run in others if run.alive_until > now]
    for run in running:
        if run.began_at and now < run.began_at + _LONGEST_TRAINING:
            return Turn(f"the retrain on {_name(run.host)}")
    if not own.is_nightly:
        return Turn()

    # Only the host that trained last knows which mail looked mislabelled, so it is best if that stays the same one.
    preferred = trained[-1].host if trained else own.host
    waited, nightly = now - own.came_at, [run for run in others if run.is_nightly and run.host != own.host]
    for run in {run.host: run for run in sorted(nightly, key=lambda run: run.came_at)}.values():
        is_due = _SAME_NIGHT < now - run.came_at < _LAST_NIGHT and waited < _TIMERS_APART
        is_running = run in running and not run.began_at and now < run.came_at + _LONGEST_READING
        if run.host == preferred and (is_due or is_running):
            return Turn(f"{_name(run.host)}, which trained last")
        if run.reads_mailboxes and (is_due or (is_running and not run.ready_at)):
            return Turn(f"{_name(run.host)} to read its mailboxes")
    return Turn()


def _stands_in_for(own: Run, run: Run, now: float) -> bool:
    """It had all that this host has read, or it was tonight's."""
    began_at = run.began_at or 0
    return began_at >= (own.ready_at or now) or (
        run.is_nightly and run.host != own.host and now < began_at + _SAME_NIGHT
    )


def _name(host: str) -> str:
    return printable(host[:63])
