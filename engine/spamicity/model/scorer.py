"""Scores scan texts with a model and a matcher."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import cython
import numpy as np
from numpy.typing import NDArray

from spamicity.mail.sections import FACTS_BREAK, facts_of, readings
from spamicity.match.matcher import Matcher
from spamicity.model.evidence import passages
from spamicity.model.formula import FIRST_LEAD_BYTE
from spamicity.model.kinds import unfamiliar_kind
from spamicity.model.model import Model
from spamicity.model.resemblance import LearnedMail, compared_from, is_evidence
from spamicity.model.score import Score
from spamicity.model.views import VIEWS
from spamicity.model.windows import Deciding, Scans, compared_content
from spamicity.signals.catalogue import BOUNCE
from spamicity.signals.facts import MARK, Thread, facts_in
from spamicity.signals.history import KNOWN_THREAD, LISTS_SINCE, is_known_list, is_known_thread, sender_signals

if TYPE_CHECKING:
    from spamicity.model.phrases import Phrases

_new = tuple.__new__  # takes a third of the time of a named tuple's own constructor


class Workings(NamedTuple):
    """How a score came about."""

    score: Score
    deciding: Deciding
    viewed: bytes  # the deciding reading
    searched: bytes
    heat: NDArray[np.int32]  # of the whole of it


class Scorer:
    """Owns a matcher that was opened on the model's pattern set."""

    def __init__(self, model: Model, matcher: Matcher, phrases: "Phrases | None" = None) -> None:
        self.model = model
        self.matcher = matcher
        self.phrases = phrases
        self._history_of = lru_cache(maxsize=2048)(partial(_history_of, model))  # senders recur, and hashing is slow

    def log_odds(self, scan_texts: Sequence[bytes]) -> list[float]:
        return [score.log_odds for score in self.scores(scan_texts)]

    def scores(self, scan_texts: Sequence[bytes]) -> list[Score]:
        return [workings.score for workings in self.workings(scan_texts)]

    def scores_with_evidence(self, scan_texts: Sequence[bytes]) -> list[Score]:
        """This runs for every mail that the engine serves."""
        return [_with_evidence(workings) for workings in self.workings(scan_texts)]

    def workings(self, scan_texts: Sequence[bytes]) -> list[Workings]:
        formula, weighed = self.model.formula, self.model.signals
        view = VIEWS[formula.view]
        viewed = [[view(reading) for reading in readings(text)] for text in scan_texts]
        scans = Scans([[formula.searched(reading) for reading in mail] for mail in viewed], formula.windowed)
        sums = self.matcher.sums(scans.texts)
        fired = self.phrases.fired(scan_texts, scans.places, sums.norm) if self.phrases else {}
        weights, norms, found = sums.weight.tolist(), sums.norm.tolist(), []
        learned = self.model.learned
        unproven = False if learned else None
        lowest = compared_from(learned.weighing.even) if learned and learned.weighing else 0.0
        for mail, text in enumerate(scan_texts):
            shown, knows_list = self._shown_by(text)
            signals = weighed.weigh(shown)
            deciding = scans.deciding(mail, weights, norms, formula, sum(signals.values()))
            whole = scans.places[mail][deciding.reading].start
            searched = scans.readings[mail][deciding.reading]
            log_odds, unfamiliar, resembles_spam = deciding.log_odds, "", unproven
            if log_odds > lowest:
                unfamiliar = unfamiliar_kind(self.model.card, text)
                if learned:
                    added, resembles_spam = _compared(learned, text, deciding, searched, unfamiliar)
                    log_odds += sum(added.values())
                    signals.update(added)
            score = _new(
                Score, (log_odds, signals, unfamiliar, (), (), resembles_spam, BOUNCE in shown, knows_list, ())
            )
            if mail in fired:
                shown += [name for name in fired[mail] if name[0] == MARK]
                score = score.plus({name: points for name, points in fired[mail].items() if name[0] != MARK})
            if shown and shown[0][0] == MARK:
                score = score._replace(shown=shown)
            heat = sums.heat[sums.first_blocks[whole] : sums.first_blocks[whole + 1]]
            found.append(_new(Workings, (score, deciding, viewed[mail][deciding.reading], searched, heat)))
        return found

    def _shown_by(self, scan_text: bytes) -> tuple[list[str], bool | None]:
        """The signals of SignalWeights.shown_by, and Score.knows_list."""
        own, _, rest = facts_of(scan_text).partition(b"\n")
        sender, *thread = rest.rsplit(b"\n", len(Thread._fields))
        of_sender, knows_list = self._history_of(sender)
        shown, history = own.decode().split() + of_sender, self.model.signals.history
        is_reply = "in-thread" in shown and KNOWN_THREAD in self.model.signals.log_odds
        if is_reply and is_known_thread(Thread(*[each.decode() for each in thread]), of_sender, history.holds):
            shown.append(KNOWN_THREAD)
        return shown, knows_list


@cython.cfunc
def _compared(
    learned: LearnedMail, scan_text: bytes, deciding: Deciding, searched: bytes, unfamiliar: str
) -> tuple[dict[str, float], bool]:
    """With the mail that the model has learned. Gives the signals for that, and Score.resembles_spam."""
    added = {}
    if weighing := learned.weighing:
        likeness = learned.index.likeness(deciding.content(searched))
        added = weighing.signals(likeness, deciding.log_odds, unfamiliar)
        is_near = is_evidence(likeness, deciding.log_odds + sum(added.values()) - weighing.even, deciding.is_inner())
    else:
        is_near = is_evidence(learned.index.likeness(compared_content(scan_text)))
    return added, is_near or learned.has_report_of(scan_text)


def uncompacted_offsets(text: bytes) -> NDArray[np.intp]:
    """Where in the text each byte of its compacted form lies."""
    return np.flatnonzero(np.frombuffer(text, np.uint8) < FIRST_LEAD_BYTE)


def _history_of(model: Model, lines: bytes) -> tuple[list[str], bool | None]:
    """`lines` are the sender's in a scan text."""
    sender, history = facts_in(FACTS_BREAK + b"\n" + lines).sender, model.signals.history
    if not history.packed:
        return [], None if model.card.trained else False
    knows_list = is_known_list(sender, history.holds) if model.card.scan_version >= LISTS_SINCE else None
    return sender_signals(sender, history.holds), knows_list


@cython.cfunc
def _with_evidence(workings: Workings) -> Score:
    score, deciding, text, searched, heat = workings
    for_spam, for_ham = passages(text, searched, heat, deciding)
    log_odds, signals, unfamiliar, _, _, resembles_spam, is_bounce, knows_list, shown = score
    return _new(Score, (log_odds, signals, unfamiliar, for_spam, for_ham, resembles_spam, is_bounce, knows_list, shown))
