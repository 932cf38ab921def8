"""Explains a message with the active model. Runs in a helper process."""

from functools import lru_cache, partial
from pathlib import Path

from spamicity.daemons.http.points import in_points
from spamicity.match.matchers import open_matcher
from spamicity.model.rules import SiteRules
from spamicity.model.score_lines import score_lines
from spamicity.model.scorer import Scorer
from spamicity.model.site_scorer import scorer_for
from spamicity.policy.envelope import Envelope
from spamicity.policy.explaining import explain_verdict, read_with_wording
from spamicity.policy.rule_book import watch_of
from spamicity.protocol.wire import Fields
from spamicity.readers import read_alone
from spamicity.settings.schema import Settings
from spamicity.store.models import ModelStore


def explain_message(settings: Settings, message: bytes, envelope: Envelope) -> Fields:
    """The fields of http.shapes.Explanation."""
    return dict(check_here(settings, message, envelope)["explanation"])


def check_here(settings: Settings, message: bytes, envelope: Envelope) -> Fields:
    """The fields of http.shapes.Checked, without asking the engine."""
    scorer = _scorer(settings.state_dir, settings.policy.site_rules, _models_version(settings.state_dir))
    worded = read_alone(partial(read_with_wording, watch_of(settings.policy)), message)
    judgement, explanation = explain_verdict(settings, scorer, worded, envelope)
    lines = score_lines(explanation)
    sums = {
        "lines": [line._asdict() for line in lines],
        "points": in_points(lines, judgement, scorer.model.card, settings.policy),
    }
    return {
        **judgement.as_check("-"),
        **{name: getattr(judgement, name) for name in ("threshold", "rule", "points", "signals")},
        "explanation": {"model": judgement.model, **explanation.as_fields(), **sums},
    }


@lru_cache(maxsize=1)
def _scorer(state_dir: Path, rules: SiteRules, version: object) -> Scorer:
    return scorer_for(ModelStore(state_dir).active(), rules, lambda patterns: open_matcher("pfac", patterns, "none"))


def _models_version(state_dir: Path) -> int | None:
    """Every change to the models renames or removes a file in their folder."""
    try:
        return ModelStore(state_dir).directory.stat().st_mtime_ns
    except FileNotFoundError:
        return None
