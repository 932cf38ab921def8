"""Defers a stranger's doubtful mail once. Wherever it is unclear whether a mail should wait, it does not."""

import math
from collections.abc import Callable

from spamicity.policy.check import Case, Check, Decision
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import client_address, is_postmaster, recipient_rule, sender_rule
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import greylist_threshold
from spamicity.policy.traffic.greylist import Greylist, Keys, keys_of
from spamicity.policy.traffic.running import is_on_trial
from spamicity.settings.schema import Settings
from spamicity.signals.history import KNOWN_SENDER
from spamicity.signals.session import VOUCHING, seems_forged
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID

CHECK = "greylisting"

IsKnown = Callable[[Envelope], bool]


def check_for(settings: Settings, memory: TrafficMemory, is_known: IsKnown = lambda envelope: False) -> Check | None:
    """`is_known` is asked last, about what the envelope cannot tell by itself."""
    if not settings.policy.greylists:
        return None
    greylist = Greylist(memory)

    def check(case: Case) -> Decision | None:
        envelope, policy = case.envelope, case.policy
        if not _is_from_outside(envelope) or case.score.log_odds == GTUBE_LOG_ODDS:
            return None
        keys = keys_of(policy, envelope)
        is_trial = is_on_trial(policy, envelope.recipients)
        if _is_in_doubt(case) and not is_known(envelope) and (decision := _held_up(case, greylist, keys, is_trial)):
            return decision
        if (waited := greylist.waited(keys.mail)) is None:
            return None
        if case.so_far.action == "accept" and waited >= policy.greylist_delay:
            greylist.admit(keys.sender)
        return _remarking(case.so_far, f"back after {_span(waited)}")

    return check


def _held_up(case: Case, greylist: Greylist, keys: Keys, is_trial: bool) -> Decision | None:
    """None if the sender has done its waiting, and there is no more to say than of any mail that is back."""
    if greylist.is_admitted(keys.sender, is_trial):
        greylist.admit(keys.sender, is_trial)
        return None
    delay = case.policy.greylist_delay
    of_mail, of_sender = (greylist.waited(key, is_trial) for key in keys)
    if of_mail is None and of_sender is None:
        if not greylist.defer(keys, is_trial):
            return _remarking(case.so_far, "not deferred, as too many mails wait")
        return _deferral("a stranger's doubtful mail", delay)
    waited = max(each for each in (of_mail, of_sender) if each is not None)
    if abs(waited) < delay:  # it is negative if another host's clock is ahead, or this one's was set back
        if of_mail is None and not greylist.defer(keys, is_trial, waited):
            return _remarking(case.so_far, "not deferred, as too many mails wait")
        why = "its sender is waiting" if of_mail is None else f"back too early, after {_span(waited)}"
        return _deferral(why, delay - waited)
    greylist.admit(keys.sender, is_trial)
    if of_mail is None and not is_trial:  # some senders write the mail anew for each attempt
        return _remarking(case.so_far, f"its sender is back after {_span(waited)}")
    return None


def _is_from_outside(envelope: Envelope) -> bool:
    if envelope.login or envelope.relayed or envelope.queue_id == DOCTOR_QUEUE_ID:
        return False
    return client_address(envelope.client) is not None


def _is_in_doubt(case: Case) -> bool:
    """For every recipient, since they all get one answer."""
    envelope, policy, rulings, signals = case.envelope, case.policy, case.rulings, case.score.signals
    if case.so_far.action != "accept" or not envelope.recipients or not VOUCHING.isdisjoint(envelope.signals):
        return False
    if envelope.doubt or rulings.fault or case.in_part or policy.added.is_lost():
        return False
    if "user-rescued" in signals or (KNOWN_SENDER in signals and not seems_forged(envelope.signals)):
        return False
    limits: dict[tuple[str, ...], float] = {}
    for recipient in envelope.recipients:
        sections = sections_for(policy, policy.route_of(recipient)) if policy.has_sections else ()
        if sections not in limits:
            limits[sections] = _limit_for(case, sections)
        ruling = rulings.own.get(recipient, rulings.for_all).found
        if case.score.log_odds + (ruling.total - rulings.for_all.found.total) < limits[sections]:
            return False
        listed = recipient_rule(policy, recipient)
        if ruling.action == "allow" or (listed and listed.allows) or is_postmaster(recipient):
            return False
    return True


def _limit_for(case: Case, sections: tuple[str, ...]) -> float:
    """The log-odds from which this sender's mail waits for recipients with these settings."""
    own = own_settings(case.policy, sections)
    limit = greylist_threshold(case.card, own.policy, case.policy) if case.card else None
    if limit is None or ((listed := sender_rule(own.policy, case.envelope, own.narrower)) and listed.allows):
        return math.inf
    return limit


def _deferral(why: str, seconds: float) -> Decision:
    reply = f"Greylisted, please try again in {math.ceil(seconds)} seconds"
    return Decision("tempfail", f"{CHECK}: {why}", check=CHECK, stated_verdict="ham", reply=reply)


def _remarking(decision: Decision, remark: str) -> Decision:
    return decision._replace(rule="; ".join(filter(None, [decision.rule, f"{CHECK}: {remark}"])), check=CHECK)


def _span(seconds: float) -> str:
    return f"{max(seconds, 0):.0f}s" if seconds < 120 else f"{seconds / 60:.0f}m"
