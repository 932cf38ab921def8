"""Whether a mail whose score is over a threshold may be refused or held for it, and on what evidence."""

from spamicity.mail.delivery import MAIL_SYSTEMS
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.signals.catalogue import RULE_PREFIX
from spamicity.signals.session import CLIENT_LISTED, DOMAIN_LISTED, FORWARDING_CAN_CAUSE, VOUCHING

_LEAST_AGREEMENT = 2.0  # points: a list or a rule with fewer is only a hint


def why_spared(score: Score, envelope: Envelope, margin: float, automatic: bool) -> str:
    """Why a mail that is `margin` over the threshold must be delivered. Empty if it need not be."""
    if vouching := VOUCHING.intersection(envelope.signals):
        return min(vouching)
    if is_bounce(score, envelope):
        return "a bounce"
    if margin < sum(max(score.signals.get(name, 0), 0) for name in FORWARDING_CAN_CAUSE.intersection(envelope.signals)):
        return "may be forwarded"
    if not automatic or evidence_for(score, envelope):
        return ""
    if score.unfamiliar:
        return f"unfamiliar with {score.unfamiliar}"
    return "" if score.resembles_spam is None else "refusal withheld for want of evidence"


def evidence_for(score: Score, envelope: Envelope) -> list[str]:
    """What speaks against the mail besides the model's score. A model without an index of mail asks for none."""
    if score.resembles_spam is None:
        return []
    checks = [name for name in envelope.signals if name.startswith((CLIENT_LISTED, DOMAIN_LISTED))]
    checks += [name for name in score.signals if name.startswith(RULE_PREFIX)]
    agreeing = [name for name in checks if score.signals.get(name, 0) >= _LEAST_AGREEMENT]
    return ["resembles learned spam", *agreeing] if score.resembles_spam and not score.unfamiliar else agreeing


def is_bounce(score: Score, envelope: Envelope) -> bool:
    """Or a receipt or an absence note."""
    return envelope.null_sender or (may_be_bounce(envelope) and score.is_bounce)


def may_be_bounce(envelope: Envelope) -> bool:
    """Where the envelope names an ordinary sender, it makes no difference what the mail says that it is."""
    return not envelope.sender or envelope.sender.lower().startswith(MAIL_SYSTEMS)
