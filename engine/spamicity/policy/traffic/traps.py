"""Addresses that get only spam. Their mail is accepted and not delivered, whatever its score."""

from spamicity.policy.check import Case, Check, Decision
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import is_postmaster
from spamicity.settings.schema import Settings

CHECK = "traps"


def trap_of(settings: Settings, recipient: str) -> str | None:
    """The entry of training.traps that makes it a trap. A pattern never takes the postmaster's mail."""
    traps = settings.training.traps
    if not traps or "@" not in recipient or is_postmaster(recipient):
        return None
    return traps.matching(settings.policy.spellings_of(recipient))


def for_the_others(settings: Settings, envelope: Envelope) -> Envelope:
    """Without the traps, unless it has no other recipient."""
    others = [recipient for recipient in envelope.recipients if not trap_of(settings, recipient)]
    return envelope._replace(recipients=others) if others else envelope


def check_for(settings: Settings) -> Check | None:
    def check(case: Case) -> Decision | None:
        traps = [trap_of(settings, recipient) for recipient in case.envelope.recipients]
        if not (traps and all(traps)):
            return None
        return Decision("discard", f"trap {traps[0]}", check=CHECK, stated_verdict=case.so_far.verdict)

    return check if settings.training.traps else None
