"""Explains a message with the active model. Runs in a helper process."""

from functools import lru_cache
from pathlib import Path

from spamicity.match.matchers import open_matcher
from spamicity.model.explanation import explain
from spamicity.model.scorer import Scorer
from spamicity.protocol.wire import Fields
from spamicity.scan_text import scan_text
from spamicity.settings.schema import Settings
from spamicity.store.models import ModelStore


def explain_message(settings: Settings, message: bytes) -> Fields:
    """The fields of http.shapes.Explanation."""
    scorer = _scorer(settings.state_dir, _models_version(settings.state_dir))
    return {"model": scorer.model.card.name, **explain(scorer, scan_text(message)).as_fields()}


@lru_cache(maxsize=1)
def _scorer(state_dir: Path, version: object) -> Scorer:
    model = ModelStore(state_dir).active()
    return Scorer(model, open_matcher("pfac", model.pattern_set, "none"))


def _models_version(state_dir: Path) -> int | None:
    """Every change to the models renames or removes a file in their folder."""
    try:
        return ModelStore(state_dir).directory.stat().st_mtime_ns
    except FileNotFoundError:
        return None
