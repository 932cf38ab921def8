"""A block holds also for mail without a verdict, or a thief would gain by overloading the engine."""

from contextlib import closing, suppress

from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.policy.traffic.logins import REPLY, RULE, action_for, one_spelling
from spamicity.policy.traffic.running import is_dry_run
from spamicity.settings.schema import Settings
from spamicity.store.passes import PASS_FIELD
from spamicity.store.traffic.logins import LoginNotes
from spamicity.store.traffic.memory import TrafficMemory
from spamicity_milter import actions
from spamicity_milter.actions import Mta, Refusal
from spamicity_milter.mail import Mail
from spamicity_milter.worker import Worker


def is_stopped(settings: Settings, mail: Mail) -> bool:
    if mail.is_only_for_traps or is_dry_run(settings.policy, mail.recipients):
        return False
    with suppress(SpamicityError), closing(TrafficMemory(settings.state_dir)) as memory:
        return LoginNotes(memory).standing(one_spelling(settings.policy, mail.login)).is_blocked
    return False


def stop(worker: Worker, mta: Mta, mail: Mail, envelope: Envelope, fault: str, started: float) -> Refusal | None:
    """Only the engine can tell whether a released mail's pass is good, so such a mail has to wait for it."""
    action = "tempfail" if PASS_FIELD in mail.spool.start else action_for(worker.settings, envelope)
    worker.note_unscored(envelope, mail.spool.size, action, f"{RULE}; {fault}", started)
    if action != "quarantine":
        return actions.refusal_for(action, REPLY)
    actions.let_through(mta, mail)
    mta.quarantine(f"spamicity: {RULE}")
    return None
