"""Scoring in this process, without an engine."""

from functools import partial

from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.model.site_scorer import scorer_for
from spamicity.settings.schema import Settings
from spamicity.store.models import ModelStore


def open_scorer(settings: Settings, on_device: bool = False) -> Scorer:
    """Starting OpenCL pays only for many mails. The scores are the same either way."""
    model = ModelStore(settings.state_dir).active()
    device = settings.engine.device if on_device else "none"
    opening = partial(open_matcher, settings.engine.matcher, device=device)
    return scorer_for(
        model, settings.policy.site_rules, opening, device != "none" and settings.engine.matcher == "pfac"
    )
