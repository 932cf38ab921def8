"""Measures filters side by side on mail that none of them has seen, so that no cache has its answer ready.

They take turns with a few hundred mails each, since the machine's speed drifts. Start them afresh for each round.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from tests.bench import peers, sets
from tests.bench.measuring import PARTS, cpu_seconds, drive_milter, parts_of, percentile, retrain_words
from tests.bench.upgrade import EarlierSite
from tests.support.site import Site

WARM_UP = 300  # mails of the training half, which load what a daemon loads only on first use
_TURN = 150  # mails
_SETTLE_SECONDS = 0.8  # logs are written after the answer


class Side(NamedTuple):
    port: int
    parts: Callable  # gives its processes, by the name of each part


class Outcome(NamedTuple):
    answers: list  # each with its seconds
    cpu: dict  # milliseconds a mail, by part

    @property
    def total(self):
        return sum(self.cpu.values())


def side_of(filter_):
    if isinstance(filter_, Site):
        return Side(filter_.milter_port, partial(parts_of, filter_))
    return Side(filter_.milter_port, lambda: {"all": [psutil.Process(pid) for pid in filter_.pids()]})


def take_turns(sides, warm_up, messages, drive=drive_milter):
    """An Outcome for each side. `drive` takes a port and some messages."""

    def cpu_so_far():
        time.sleep(_SETTLE_SECONDS)
        return {
            name: {part: cpu_seconds(processes) for part, processes in side.parts().items()}
            for name, side in sides.items()
        }

    for side in sides.values():
        drive(side.port, warm_up)
    before, answers = cpu_so_far(), {name: [] for name in sides}
    for start in range(0, len(messages), _TURN):
        for name, side in sides.items():
            answers[name] += drive(side.port, messages[start : start + _TURN])
    return {
        name: Outcome(answers[name], {part: (cpu[part] - before[name][part]) / len(messages) * 1000 for part in cpu})
        for name, cpu in cpu_so_far().items()
    }


def times_less(rounds, ours, theirs):
    """The median of the rounds' ratios. A round is what `take_turns` returned."""
    return median(outcomes[theirs].total / outcomes[ours].total for outcomes in rounds)


def cpu_cells(rounds, side):
    """The median milliseconds of each of PARTS that the side has, and of all."""
    outcomes = [each[side] for each in rounds]
    parts = (f"{median(each.cpu[part] for each in outcomes):.3f}" if part in outcomes[0].cpu else "" for part in PARTS)
    return [*parts, f"{median(each.total for each in outcomes):.2f}"]


def wait_cell(rounds, side, share):
    return f"{percentile([seconds * 1000 for each in rounds for _, seconds in each[side].answers], share):.1f}"


class Lessons:
    """What each filter has learned from the training half of one set, kept so that they can start again and again."""

    def __init__(self, sets_dir, name, folder):
        self.mails = sets.load(sets_dir, name, "train")
        self.warm_up = self.mails[:: len(self.mails) // WARM_UP][:WARM_UP]
        self._words, self._folder = retrain_words(sets_dir, name), Path(tempfile.mkdtemp(dir=folder))
        self._states, self._rspamds = {}, {}

    @contextmanager
    def spamicity(self, python=None, **sections):
        """`python` is that of another installation."""
        make = partial(EarlierSite, python=python) if python else Site
        if python not in self._states:
            teacher = make(tempfile.mkdtemp(dir=self._folder))
            teacher.run(*self._words)
            self._states[python] = teacher.state_dir
        with make(tempfile.mkdtemp(dir=self._folder)) as site:
            shutil.copytree(self._states[python], site.state_dir)
            site.configure(**sections)
            yield site.start()

    def rspamd(self, root=None, **options):
        if root not in self._rspamds:
            with peers.rspamd(root=root) as teacher:
                assert teacher.learn(self.mails) > len(self.mails) / 2
                self._rspamds[root] = teacher.save(self._folder / f"{len(self._rspamds)}.rdb")
        return peers.rspamd(learned=self._rspamds[root], root=root, **options)
