"""The state of the whole filter, as `spamicity status` and the web service report it."""

from contextlib import closing, suppress

from spamicity.daemons.milter_driver import driver_in_use, warning_about
from spamicity.daemons.site_status import site_status
from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.policy.model_warnings import warnings_about
from spamicity.policy.observing import observed_part
from spamicity.policy.score import GTUBE_LOG_ODDS, spamicity_of
from spamicity.policy.thresholds import greylist_threshold, scale_of, thresholds
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.protocol.wire import Fields
from spamicity.settings.added_lists import LOST_WARNING
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import is_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.models import ModelStore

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
    problems = []
    engine: Fields = {}
    try:
        with closing(EngineClient(settings.engine_socket, 3)) as client, suppress(EngineDown):
            engine = client.status()
    except EngineError as error:
        problems.append(str(error))
    card = ModelCard.from_json(engine["card"]) if engine else ModelStore(settings.state_dir).active_card()
    try:
        learned = _learned(settings)
    except SpamicityError as error:
        learned = None
        problems.append(str(error))
    problems += [
        f"the device {name!r} failed; `spamicity reload` tries it again" for name in engine.get("failed_devices", ())
    ]
    if settings.policy.added.is_lost():
        problems.append(LOST_WARNING)
    driver = driver_in_use(settings)
    problems += filter(None, [warning_about(driver)])
    site = site_status(settings)
    limits = thresholds(card, settings.policy)._asdict()
    if (waits_from := greylist_threshold(card, settings.policy)) is not None:
        limits = {"greylist": waits_from, **limits}
    scale = scale_of(card, settings.policy)
    return {
        "running": bool(engine),
        "backend": engine.get("backend"),
        "device": engine.get("device"),
        "matcher": engine.get("matcher", settings.engine.matcher),
        "milter_driver": driver,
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
        "problems": [*problems, *map(str, site.problems)],
        "warnings": list(map(str, [*warnings_about(card, settings.policy), *site.warnings])),
    }


def _learned(settings: Settings) -> dict[str, int] | None:
    path = ledger_path(settings.state_dir)
    if not is_owner(settings.state_dir):
        return None
    if not path.exists():
        return {"ham": 0, "spam": 0}
    with open_ledger(path) as ledger:
        return ledger.counts()
