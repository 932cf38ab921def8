"""The state of the whole filter, as `spamicity status` and the web service report it."""

from contextlib import suppress

from spamicity.daemons.health.finding import CRITICAL, Finding
from spamicity.daemons.health.learning import card_in_use, learned_counts
from spamicity.daemons.health.report import health_of
from spamicity.daemons.milter_driver import driver_in_use
from spamicity.daemons.site_status import site_status
from spamicity.errors import SpamicityError
from spamicity.policy.model_warnings import warnings_about
from spamicity.policy.observing import observed_part
from spamicity.policy.score import GTUBE_LOG_ODDS, spamicity_of
from spamicity.policy.thresholds import greylist_threshold, scale_of, thresholds
from spamicity.protocol.client import EngineDown, EngineError
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store import inbox

_PROBLEMS = ("device", "ledger", "settings")  # checks, at any level
_ENGINE_FIELDS = (
    "pid",
    "version",
    "started",
    "mails",
    "errors",
    "seconds",
    "batch_size",
    "in_hand",
    "log_entries_lost",
)


def status_of(settings: Settings) -> Fields:
    """`backend` and `device` are None unless an engine runs. `learned` is None if the ledger cannot be read."""
    health = health_of(settings)
    engine = {} if isinstance(health.engine, EngineError) else health.engine
    card, learned = card_in_use(settings, health.engine), None
    with suppress(SpamicityError):  # it is among the findings
        learned = learned_counts(settings)
    site = site_status(settings)
    is_stopped = isinstance(health.engine, EngineDown)  # `running` says so
    problems = [finding for finding in health.findings if _is_problem(finding, is_stopped)]
    limits = thresholds(card, settings.policy)._asdict()
    if (waits_from := greylist_threshold(card, settings.policy)) is not None:
        limits = {"greylist": waits_from, **limits}
    scale = scale_of(card, settings.policy)
    return {
        "running": bool(engine),
        "backend": engine.get("backend"),
        "device": engine.get("device"),
        "matcher": engine.get("matcher", settings.engine.matcher),
        "milter_driver": driver_in_use(settings),
        "model": card.name,
        "trained": card.trained,
        "method": card.method,
        "created": card.created or None,
        "trained_on": {"ham": card.ham, "spam": card.spam},
        "feedback": card.feedback,
        "thresholds": {action: None if limit is None else spamicity_of(limit) for action, limit in limits.items()},
        "observing": observed_part(settings.policy) or None,
        "threshold_points": {
            action: None if limit is None or limit >= GTUBE_LOG_ODDS else round(scale.points_at(limit), 1)
            for action, limit in limits.items()
        },
        "learned": learned,
        "inbox": len(inbox.waiting(settings.state_dir)),
        "state_dir": str(settings.state_dir),
        "config": settings.source and str(settings.source),
        "engine": {name: engine[name] for name in _ENGINE_FIELDS} if engine else None,
        "hosts": site.hosts,
        "health": health.as_fields(),
        "problems": list(map(str, [*problems, *site.problems])),
        "warnings": list(map(str, [*warnings_about(card, settings.policy), *site.warnings])),
    }


def _is_problem(finding: Finding, is_stopped: bool) -> bool:
    if finding.check in _PROBLEMS:
        return True
    if finding.level == CRITICAL:
        return not is_stopped
    return finding.check == "milter"  # its driver is unsafe
