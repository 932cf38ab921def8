"""Makes the scorer for a model as a site has adjusted it."""

from collections.abc import Callable
from dataclasses import replace

from spamicity.match.matcher import Matcher, PatternSet
from spamicity.model.model import Model
from spamicity.model.rules import SiteRules
from spamicity.model.scorer import Scorer


def scorer_for(
    model: Model, site: SiteRules, open_matcher: Callable[[PatternSet], Matcher], on_device: bool = False
) -> Scorer:
    """`on_device` joins the phrases to the automaton, which slows any matcher but PFAC on OpenCL."""
    if site.signals:
        log_odds = {name: points for name, points in {**model.signals.log_odds, **dict(site.signals)}.items() if points}
        model = replace(model, signals=replace(model.signals, log_odds=log_odds))
    if not site.rules:
        return Scorer(model, open_matcher(model.pattern_set))

    from spamicity.model.phrases import Phrases

    phrases = Phrases(site.rules, model, on_device)
    return Scorer(model, open_matcher(phrases.pattern_set), phrases)
