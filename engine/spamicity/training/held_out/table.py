"""The little that the training process itself holds of each mail, by position in the corpus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import add
from sys import intern
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.mail.sections import main_reading
from spamicity.model.kinds import kinds_of
from spamicity.signals.facts import Facts, facts_in
from spamicity.signals.session import session_signal
from spamicity.training.corpus.examples import TRAPS_NUMBER, Corpus, Example, Shard, Shards

MAX_RECENT = 30_000  # mails of a label whose facts are held: plenty for a few hundred weights


class Recent(NamedTuple):
    position: int
    facts: Facts
    session: list[str]  # the signals that came with it from the verdict log
    kinds: list[str]


@dataclass(frozen=True, eq=False)
class MailTable:
    spam: NDArray[np.bool_]  # as filed
    vouched: NDArray[np.bool_]
    speakers: NDArray[np.int64]
    recent: list[Recent]  # oldest first

    @property
    def trapped(self) -> NDArray[np.bool_]:
        return np.equal(self.speakers, TRAPS_NUMBER)


def mail_table(corpus: Corpus) -> MailTable:
    spam, vouched, speakers = label_columns(corpus)
    firsts = [int(np.flatnonzero(spam == label)[-MAX_RECENT:][0]) for label in (False, True)]
    return MailTable(spam, vouched, speakers, sorted(corpus.shards.fold(partial(_recent, firsts), add)))


def label_columns(corpus: Corpus) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.int64]]:
    """The first three of a MailTable."""
    spam, vouched, speakers = by_position(corpus.shards, _labels).astype(np.int64).T
    return spam > 0, vouched > 0, speakers


def by_position(shards: Shards[Shard], step: Callable[[Shard], NDArray[np.float64]]) -> NDArray[np.float64]:
    """`step` gives a row a mail: its position, then a value or several."""
    rows = shards.fold(step, _joined)
    values: NDArray[np.float64] = rows[np.argsort(rows[:, 0]), 1:]
    return values[:, 0] if values.shape[1] == 1 else values


def positions_by_group(groups: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    """For each number that occurs, where it does, rising."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _labels(shard: Sequence[Example]) -> NDArray[np.float64]:
    return np.array([(each.position, each.spam, each.vouched, each.speaker) for each in shard], float)


def _recent(firsts: list[int], shard: Sequence[Example]) -> list[Recent]:
    rows = []
    for example in shard:
        if example.position >= firsts[example.spam]:
            facts = facts_in(example.text)
            own: list[str] = []
            session: list[str] = []
            for name in map(intern, facts.signals):  # one copy of each, also when pickled
                (session if session_signal(name) else own).append(name)
            kinds = kinds_of(main_reading(example.text))
            rows.append(Recent(example.position, facts._replace(signals=own), session, kinds))
    return rows


def _joined(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.vstack([first, second])
