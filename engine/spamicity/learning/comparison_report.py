"""A comparison with another filter as `compare --json` and the web service give it, with what its figures leave out."""

from collections.abc import Iterator

from spamicity.learning.comparison import GROUNDS, Answer, Comparison
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import as_plain

_FEW_CASES = 30


def as_plain_comparison(comparison: Comparison, since: float | None) -> dict[str, object]:
    compared, is_known = comparison.compared, not comparison.ledger_problem
    right = {ground: {who: comparison.right[ground, who] for who in ("ours", "theirs")} for ground in GROUNDS}
    return {
        **comparison.counts,
        "compared": compared,
        "agreement": 1 - comparison.differing / compared if compared else None,
        "since": since,
        "unmarked": comparison.unmarked,
        "unmarked_as_ham": comparison.unmarked_as_ham,
        "not_observed": comparison.not_observed,
        "cases": comparison.right.total() if is_known else None,
        "right": right if is_known else None,
        "notes": list(notes_on(comparison)),
        "disagreements": [
            {**as_plain(logged), **settled(logged, answer)} for logged, answer in comparison.disagreements
        ],
    }


def settled(logged: Logged, answer: Answer | None) -> dict[str, str | None]:
    if not answer:
        return {"right": None, "ground": None}
    return {"right": "ours" if answer.label == logged.entry.verdict else "theirs", "ground": answer.ground}


def notes_on(comparison: Comparison) -> Iterator[str]:
    """What the figures do not show."""
    if not comparison.of_a_trial:
        yield "No mail was observed. Set policy.observe to try this filter behind another."
    if comparison.not_observed:
        yield f"Left out, since policy.observe did not apply: {mails(comparison.not_observed)}."
    if comparison.unmarked and not comparison.compared:
        yield (
            f"No other filter's mark was found on {mails(comparison.unmarked)}. That filter must run before this one: "
            "in Postfix, put it first in smtpd_milters. If it does, and has met no spam yet, give --unmarked ham."
        )
    elif comparison.unmarked_as_ham and comparison.unmarked:
        yield (
            f"Counted as the other filter's ham: {mails(comparison.unmarked)} without its mark. "
            "By default rspamd marks no good mail, and amavis little."
        )
    elif comparison.unmarked:
        yield f"Left out: {mails(comparison.unmarked)} without the other filter's mark. --unmarked ham counts them."
    if comparison.compared:
        yield from _notes_on_evidence(comparison)
        yield "Mail that the other filter refused, held or discarded never got here, and is not counted."
        yield "A model trained on folders that the other filter sorted learns its mistakes too, and so agrees more."


def _notes_on_evidence(comparison: Comparison) -> Iterator[str]:
    if comparison.ledger_problem:
        yield f"Who was right is unknown: {comparison.ledger_problem}."
    elif comparison.differing and not comparison.right:
        yield (
            "Who was right is unknown: nobody has reported these mails, and `spamicity retrain` has not found them "
            "in a folder. It reads only mail older than training.min_age."
        )
    elif comparison.right:
        reports = comparison.right["reported", "ours"] + comparison.right["reported", "theirs"]
        if reports < comparison.right.total():
            yield (
                "Folders are weak evidence. Mail left where it was delivered speaks for the filter that put it there, "
                "though perhaps nobody looked. Mail in the opposite folder was moved by its user or a user's rule."
            )
        if reports:
            yield "Users report the mistakes that they see, which are those of the filter that sorts their mail."
        if comparison.right.total() < _FEW_CASES:
            yield "So few cases cannot show which filter is better. Read the disagreements yourself."


def mails(count: int) -> str:
    return f"{count:,} mail{'s' * (count != 1)}"
