"""Limits what each login sends, and stops the mail of one that has gone past a limit."""

import logging
from typing import NamedTuple

from spamicity.policy.check import Case, Check, Decision
from spamicity.policy.envelope import Envelope
from spamicity.policy.traffic.running import is_on_trial
from spamicity.printable import key_values
from spamicity.settings.outgoing import APPLICATIONS, Limit, LoginLimits
from spamicity.settings.policy import Policy
from spamicity.settings.schema import Settings
from spamicity.store.traffic.logins import Count, LoginNotes, Standing
from spamicity.store.traffic.memory import TrafficMemory

log = logging.getLogger(__name__)

CHECK = "logins"
RULE = "login blocked"  # begins the rule of each mail that a block stopped
RECIPIENTS, SPAM = "max_recipients", "max_spam"
REPLY = "This account has sent too much mail and is blocked; ask your mail administrator"


class Use(NamedTuple):
    """How much of one limit a login has used."""

    measure: str
    limit: Limit
    counted: Count


def one_spelling(policy: Policy, login: str) -> str:
    return login if login.startswith(APPLICATIONS) else policy.user_of(login) or login


class Limits:
    """Logins are in their one spelling."""

    def __init__(self, settings: Settings) -> None:
        self._site = settings.outgoing
        self._own = {
            one_spelling(settings.policy, name): own for name, own in reversed(list(self._site.logins.items()))
        }

    def of(self, login: str, measure: str) -> tuple[Limit, ...]:
        own: tuple[Limit, ...] | None = getattr(self._own.get(login, LoginLimits), measure)
        return getattr(self._site, measure) if own is None else own

    def uses(self, notes: LoginNotes, standing: Standing, measure: str) -> list[Use]:
        limits = self.of(standing.login, measure)
        return [Use(measure, limit, notes.count(standing, measure, limit.seconds)) for limit in limits]


def check_for(settings: Settings, memory: TrafficMemory) -> Check | None:
    if not settings.outgoing.has_limits:
        return None
    notes, limits, host = LoginNotes(memory), Limits(settings), settings.site.host_name

    def check(case: Case) -> Decision | None:
        if not case.envelope.login:
            return None
        login = one_spelling(case.policy, case.envelope.login)
        standing = notes.standing(login)
        if not standing.is_blocked and is_on_trial(case.policy, case.envelope.recipients):
            standing = notes.standing(login, is_trial=True)
        if standing.is_blocked:
            return _stopped(case, settings, RULE)
        uses = [
            (use, amount) for name, amount in _amounts(case) if amount for use in limits.uses(notes, standing, name)
        ]
        for use, amount in uses:
            if (total := use.counted.total + amount) > use.limit.most:
                reason = f"{use.measure} is {use.limit}, and this made {total}"
                notes.block(standing, host, reason)
                fields = key_values(login=login, client=case.envelope.client, reason=reason)
                log.warning("a login %s blocked: %s", "would be" if standing.is_trial else "is", fields)
                return _stopped(case, settings, f"{RULE}: {reason}")
        notes.add((use.counted, amount) for use, amount in uses)
        return None

    return check


def action_for(settings: Settings, envelope: Envelope) -> str:
    """A relay that is refused would send a bounce."""
    return "quarantine" if envelope.relayed and settings.outgoing.action == "reject" else settings.outgoing.action


def _amounts(case: Case) -> list[tuple[str, int]]:
    """A refused mail reaches nobody. One recipient's reports must not get a colleague blocked."""
    log_odds = case.score.log_odds - case.score.signals.get("user-junked", 0.0)
    recipients = 0 if _is_refused(case) else len(set(case.envelope.recipients))
    return [(RECIPIENTS, recipients), (SPAM, int(log_odds >= case.limits.tag))]


def _is_refused(case: Case) -> bool:
    return (case.so_far.would or case.so_far.action) == "reject"


def _stopped(case: Case, settings: Settings, rule: str) -> Decision:
    so_far = case.so_far
    if so_far.withholds and so_far.reason:
        rule = f"{rule}; {so_far.reason}"
    if _is_refused(case):
        return Decision("reject", rule, check=CHECK, stated_verdict=so_far.verdict)
    action = action_for(settings, case.envelope)
    return Decision(action, rule, check=CHECK, stated_verdict=so_far.verdict, reply=REPLY)
