"""Sets our verdicts beside another filter's, and asks the ledger who was right where they differ."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.files import is_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.ledger.statements import ADMINISTRATOR, Statement, Way, statements_of
from spamicity.store.verdicts.comparison import Comparable, Kind
from spamicity.store.verdicts.schema import Logged

GROUNDS = ("reported", "refiled", "untouched")  # the strongest first
_OUTCOMES = {
    ("spam", "spam"): "both_spam",
    ("ham", "ham"): "both_ham",
    ("spam", "ham"): "only_ours",
    ("ham", "spam"): "only_theirs",
}


class Answer(NamedTuple):
    """What a mail turned out to be."""

    label: str
    ground: str  # one of GROUNDS


@dataclass
class Comparison:
    counts: dict[str, int]  # by outcome
    unmarked: int  # mails without a mark of the other filter
    unmarked_as_ham: bool
    of_a_trial: bool  # else no mail was observed, and all is compared
    not_observed: int  # mails that were left out for that
    right: Counter[tuple[str, str]] = field(default_factory=Counter)  # by ground, and by "ours" or "theirs"
    ledger_problem: str = ""
    disagreements: list[tuple[Logged, Answer | None]] = field(default_factory=list)  # the newest

    @property
    def compared(self) -> int:
        return sum(self.counts.values())

    @property
    def differing(self) -> int:
        return self.counts["only_ours"] + self.counts["only_theirs"]


def compare(state_dir: Path, span: Comparable, most_listed: int, unmarked_as_ham: bool | None = None) -> Comparison:
    tally = span.tally()
    # The other filter may have been switched off for users who have moved over.
    of_a_trial = any(kind.observed for kind in tally)
    kinds = {kind: count for kind, count in tally.items() if kind.observed == of_a_trial}
    marks = Counter[str]()
    for kind, count in kinds.items():
        marks[kind.theirs] += count
    if unmarked_as_ham is None:
        # rspamd marks no ham by default, and amavis little. A filter that marks most of it did not see the rest.
        unmarked_as_ham = bool(marks["spam"] or marks["ham"]) and marks[""] > marks["ham"]
    counts = dict.fromkeys(_OUTCOMES.values(), 0)
    differing = []
    for kind, count in kinds.items():
        if theirs := kind.theirs or ("ham" if unmarked_as_ham else ""):
            counts[_OUTCOMES[kind.ours, theirs]] += count
            differing += [kind] * (kind.ours != theirs)
    comparison = Comparison(counts, marks[""], unmarked_as_ham, of_a_trial, tally.total() - marks.total())
    if differing:
        try:
            with ExitStack() as stack:
                _settle(comparison, span, differing, _statements(state_dir, stack), most_listed)
        except (SpamicityError, OSError) as error:  # if the log is at fault, it fails again here
            _settle(comparison, span, differing, lambda identity: [], most_listed)
            comparison.ledger_problem = str(error)
    return comparison


def answer_from(statements: Sequence[Statement], delivered_as: str) -> Answer | None:
    """`delivered_as` is the verdict that chose the mail's folder. None if nobody has spoken, or reports are tied."""
    said = [each for each in statements if each.spam is not None and not each.sweeping]
    if reports := [each for each in said if each.way in (Way.REPORT, Way.RULING)]:
        own = sorted((each for each in reports if each.speaker == ADMINISTRATOR), key=lambda each: each.recency)
        lead = sum(1 if each.spam else -1 for each in own[-1:] or reports)
        return Answer("spam" if lead > 0 else "ham", "reported") if lead else None
    labels = {"spam" if each.spam else "ham" for each in said}
    if moved_to := labels - {delivered_as}:
        return Answer(moved_to.pop(), "refiled")
    return Answer(delivered_as, "untouched") if labels else None


def _statements(state_dir: Path, stack: ExitStack) -> Callable[[bytes], list[Statement]]:
    if not is_owner(state_dir):
        raise SpamicityError("only root and the filter's user can read the ledger")
    if not ledger_path(state_dir).exists():
        return lambda identity: []
    ledger = stack.enter_context(open_ledger(ledger_path(state_dir)))
    stack.enter_context(ledger.snapshot())
    return lambda identity: statements_of(ledger, identity)


def _settle(
    comparison: Comparison,
    span: Comparable,
    differing: list[Kind],
    statements: Callable[[bytes], list[Statement]],
    most_listed: int,
) -> None:
    right, counted = Counter[tuple[str, str]](), set[bytes]()
    newest = deque[tuple[int, Answer | None]](maxlen=min(most_listed, comparison.differing))
    for entry_id, identity, (observed, ours, theirs) in span.cases(differing):
        answer = answer_from(statements(identity), (theirs or "ham") if observed else ours) if identity else None
        if answer and identity and identity not in counted:  # a mail that came twice was still spoken of once
            counted.add(identity)
            right[answer.ground, "ours" if answer.label == ours else "theirs"] += 1
        newest.append((entry_id, answer))
    answers = dict(newest)
    comparison.right = right
    comparison.disagreements = [(logged, answers[logged.id]) for logged in span.entries(list(answers))]
