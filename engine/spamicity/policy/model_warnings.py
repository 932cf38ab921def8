"""What an administrator should know about a model before relying on it, for `retrain`, `status` and `doctor`."""

from collections.abc import Iterator
from typing import NamedTuple

from spamicity.mail.sections import MODELS_SEE_SINCE
from spamicity.model.card import ModelCard
from spamicity.settings.schema import Policy

_WEAK_CATCH = 0.5  # of the spam; a hundred clean mails of each label do better
_MUCH_LOST = 0.02  # of the ham
_EVIDENCE_SINCE = 6  # the version of scan text from which models keep an index of mail


class Caution(NamedTuple):
    text: str
    fix: str

    def __str__(self) -> str:
        return f"{self.text}; {self.fix}"


def weaknesses_of(card: ModelCard, policy: Policy) -> Iterator[Caution]:
    point = card.at_risk(policy.tag_risk)
    if point.spam_caught is not None and point.spam_caught < _WEAK_CATCH:
        text = f"{card.name} is weak: it catches about {point.spam_caught:.0%} of the spam"
        yield Caution(text, "add more mail of both labels, check `spamicity ledger suspects`, and retrain")
    if point.ham_lost is not None and point.ham_lost > _MUCH_LOST:
        text = f"{card.name} is weak: it tags about {point.ham_lost:.0%} of the good mail"
        yield Caution(text, "retrain with more mail, or with --method ngrams")
    if card.ham and card.scan_version < MODELS_SEE_SINCE:
        text = f"{card.name} was trained by an earlier release, which read mail differently"
        yield Caution(text, "`spamicity retrain`, where the ledger is, would make it more accurate")
    if _withholds(policy) and card.ham and MODELS_SEE_SINCE <= card.scan_version < _EVIDENCE_SINCE:
        text = f"{card.name} was trained by an earlier release, so `auto` refuses mail without asking for evidence"
        yield Caution(text, "run `spamicity retrain` where the ledger is")


def warnings_about(card: ModelCard, policy: Policy, just_trained: bool = False) -> Iterator[Caution]:
    yield from weaknesses_of(card, policy)
    if card.unfamiliar and (just_trained or _withholds(policy)):
        *others, last = card.unfamiliar
        kinds = f"{', '.join(others)} or {last}" if others else last
        text = f"training saw next to no good mail in {kinds}, so `auto` never rejects such mail for its score alone"
        yield Caution(text, f"add ten or more good mails in {'each' if others else last} with `retrain --ham`")


def _withholds(policy: Policy) -> bool:
    return "auto" in (policy.reject_above, policy.quarantine_above)
