"""Which logins are blocked or near a limit, for `logins` and the web service."""

from contextlib import closing
from typing import Any

from spamicity.policy.traffic.logins import RECIPIENTS, SPAM, Limits
from spamicity.settings.policy import Policy
from spamicity.settings.schema import Settings
from spamicity.store.traffic.logins import LoginNotes, Standing, known_logins
from spamicity.store.traffic.memory import TrafficMemory

_NEAR = 0.5  # of a limit
_ORDER = ("blocked", "would be blocked", "near", "ok")


def login_states(settings: Settings, everyone: bool = False) -> list[dict[str, Any]]:
    """The worst first."""
    limits, kinds = Limits(settings), (False, True) if _has_trial(settings.policy) else (False,)
    with closing(TrafficMemory(settings.state_dir)) as memory:
        notes = LoginNotes(memory)
        states = [
            min((_state(notes, limits, notes.standing(login, is_trial)) for is_trial in kinds), key=_rank)
            for login in known_logins(settings.state_dir)
        ]
    return sorted((each for each in states if everyone or each["state"] != "ok"), key=_rank)


def _rank(state: dict[str, Any]) -> tuple[int, float, str]:
    return _ORDER.index(state["state"]), -state["share"], state["login"]


def _has_trial(policy: Policy) -> bool:
    return policy.observe or policy.dry_run or any(own.observe or own.dry_run for own in policy.recipients.values())


def _state(notes: LoginNotes, limits: Limits, standing: Standing) -> dict[str, Any]:
    counted = standing._replace(turn=standing.turn - standing.is_blocked)
    uses = [use for measure in (RECIPIENTS, SPAM) for use in limits.uses(notes, counted, measure)]
    share = max((use.counted.total / use.limit.most for use in uses), default=0.0)
    if standing.is_blocked:
        state = "would be blocked" if standing.is_trial else "blocked"
    else:
        state = "near" if share >= _NEAR else "ok"
    since, host, reason = next(iter(notes.causes(standing)), (None, None, None))
    return {
        "login": standing.login,
        "state": state,
        "blocked": state == "blocked",
        "since": since,
        "host": host,
        "reason": reason,
        "share": round(share, 4),
        "limits": [{"setting": use.measure, "limit": str(use.limit), "used": use.counted.total} for use in uses],
    }
