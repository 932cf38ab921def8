"""Scores scan texts with a model and a matcher."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import cython
import numpy as np
from numpy.typing import NDArray

from spamicity.mail.sections import FACTS_BREAK, facts_of, main_reading, readings
from spamicity.match.matcher import Matcher
from spamicity.model.evidence import passages
from spamicity.model.formula import FIRST_LEAD_BYTE
from spamicity.model.kinds import kinds_of
from spamicity.model.model import Model
from spamicity.model.score import Score
from spamicity.model.views import VIEWS
from spamicity.model.windows import Deciding, Scans
from spamicity.signals.facts import facts_in
from spamicity.signals.weights import SignalWeights

if TYPE_CHECKING:
    from spamicity.model.phrases import Phrases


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
        self._history_of = lru_cache(maxsize=2048)(
            partial(_history_of, model.signals)
        )  # senders recur, and hashing is slow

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
        for mail, text in enumerate(scan_texts):
            shown, _, sender = facts_of(text).partition(b"\n")
            signals = weighed.weigh(shown.decode().split() + self._history_of(sender))
            deciding = scans.deciding(mail, weights, norms, formula, sum(signals.values()))
            score = Score(deciding.log_odds, signals, self._unfamiliar_kind(text) if deciding.log_odds > 0 else "")
            if mail in fired:
                score = score.plus(fired[mail])
            whole = scans.places[mail][deciding.reading].start
            heat = sums.heat[sums.first_blocks[whole] : sums.first_blocks[whole + 1]]
            found.append(Workings(score, deciding, viewed[mail][deciding.reading], scans.texts[whole], heat))
        return found

    def _unfamiliar_kind(self, scan_text: bytes) -> str:
        familiar = self.model.card.familiar
        if familiar is None:
            return ""
        return next((kind for kind in kinds_of(main_reading(scan_text)) if kind not in familiar), "")


def uncompacted_offsets(text: bytes) -> NDArray[np.intp]:
    """Where in the text each byte of its compacted form lies."""
    return np.flatnonzero(np.frombuffer(text, np.uint8) < FIRST_LEAD_BYTE)


def _history_of(weighed: SignalWeights, sender: bytes) -> list[str]:
    """`sender` is as a scan text has it."""
    return weighed.shown_by(facts_in(FACTS_BREAK + b"\n" + sender))


@cython.cfunc
def _with_evidence(workings: Workings) -> Score:
    score, deciding, text, searched, heat = workings
    for_spam, for_ham = passages(text, searched, heat, deciding)
    return Score(score.log_odds, score.signals, score.unfamiliar, for_spam, for_ham)
