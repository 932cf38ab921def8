"""Keeps any one user's mailbox from deciding the model: by its size, or by labels that the others contradict."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spamicity.training.corpus.examples import LOT_STEP, TRAPS_NUMBER
from spamicity.training.corpus.quota import speakers_quota
from spamicity.training.held_out.calibration import BULK, Floats
from spamicity.training.held_out.table import MailTable, positions_by_group
from spamicity.training.trainer import MIN_MAIL

Mask = NDArray[np.bool_]  # by position

_LEAST_ASTRAY = 10  # mails of one user that belong to the other label
_MUCH = 0.1  # of the user's mail of that label, or of all the mail of the other
_TIMES_THE_USUAL = 3.0  # share: where every user misfiles a little, none is at odds
_MOST_ROUNDS = 20


class Weights(NamedTuple):
    of_mail: Floats  # by position; the mean of each label is 1
    sample: Mask  # in which no user has more than her quota, for what cannot take weights


class AtOdds(NamedTuple):
    mail: Mask  # all of one label, of each user whose word for it is not to be trusted
    suspect: Mask  # that part of it which does not lie safely among the others' mail of its label


def speakers_weights(table: MailTable) -> Weights:
    """The traps' share has been bounded already, and must not grow where a mailbox is weighed down."""
    weights, chances = np.ones(len(table.spam)), np.where(table.trapped, 0.0, 1.0)
    for of_label in (~table.spam, table.spam & ~table.trapped):
        speakers = table.speakers[of_label]
        counts = np.bincount(speakers)
        if np.count_nonzero(counts) > 1:
            shares = np.minimum(speakers_quota(counts[1:].tolist(), int(counts[0])) / np.maximum(counts, 1), 1)
            shares[0] = 1
            weights[of_label] = shares[speakers] / shares[speakers].mean()
            chances[of_label] = shares[speakers] / shares[speakers].max()
    return Weights(weights, np.arange(len(chances)) * LOT_STEP % 1 < chances)


def at_odds(table: MailTable, scores: Floats) -> AtOdds:
    """Finds the users of whose mail much cannot be told, held out, from what the others file under the other label.

    Mail that is merely unlike anyone else's is not found, since the rest of that user's mail vouches for it.
    """
    found = AtOdds(np.zeros(len(scores), bool), np.zeros(len(scores), bool))
    groups = [_Group.of(table, scores, each) for each in positions_by_group(2 * table.speakers + table.spam)]
    groups = [group for group in groups if len(group.positions) >= _LEAST_ASTRAY and group.speaker != TRAPS_NUMBER]
    for _ in range(_MOST_ROUNDS):
        if not (worst := _worst(groups)):
            break
        groups = [group for group in groups if group is not worst]
        found.mail[worst.positions] = True
        found.suspect[worst.positions] = worst.scores < _edge([each for each in groups if each.spam == worst.spam])
    return AtOdds(found.mail & ~table.vouched, found.suspect & ~table.vouched)


class _Group(NamedTuple):
    """One speaker's mail of one label. Its scores are turned so that higher is more of that label."""

    speaker: int
    spam: bool
    positions: NDArray[np.intp]
    scores: Floats
    edge: float  # of its bulk
    middle: float

    @classmethod
    def of(cls, table: MailTable, scores: Floats, positions: NDArray[np.intp]) -> "_Group":
        spam = bool(table.spam[positions[0]])
        own = scores[positions] * (1 if spam else -1)
        return cls(int(table.speakers[positions[0]]), spam, positions, own, *np.quantile(own, [BULK, 0.5]).tolist())


def _worst(groups: list[_Group]) -> _Group | None:
    found: list[tuple[float, _Group]] = []
    for spam in (True, False):
        own, opposed = ([group for group in groups if group.spam == label] for label in (spam, not spam))
        if len(own) > 1 and opposed:
            # The edge of the other label's bulk shows its hard mail too. Its middle stays clear when much wrong mail
            # has blurred all the scores, and half of what belongs to that label lies beyond it.
            middle = float(np.median([group.middle for group in opposed]))
            found += _with_much_astray(own, opposed, _edge(opposed), 1) + _with_much_astray(own, opposed, middle, 2)
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _with_much_astray(own: list[_Group], opposed: list[_Group], line: float, each: int) -> list[tuple[float, _Group]]:
    """With the share. `each` is how many mails that are astray one beyond the line stands for."""
    astray = np.array([each * np.count_nonzero(-group.scores >= line) for group in own])
    shares = astray / [len(group.scores) for group in own]
    return [
        (shares[place], group)
        for place, group in enumerate(own)
        if group.speaker
        and astray[place] >= _LEAST_ASTRAY
        and (shares[place] >= _MUCH or astray[place] >= _MUCH * _size(opposed))
        and shares[place] >= _TIMES_THE_USUAL * np.median(np.delete(shares, place))
        and _size(own) - len(group.scores) >= MIN_MAIL
    ]


def _edge(groups: list[_Group]) -> float:
    """Each speaker has one say in where a label's bulk ends, however much mail she has."""
    return float(np.median([group.edge for group in groups]))


def _size(groups: list[_Group]) -> int:
    return sum(len(group.scores) for group in groups)
