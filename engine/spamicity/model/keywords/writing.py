"""Writes a model of the product formula as a keyword list that reads back to the same scores and thresholds."""

import math
from collections.abc import Iterator

from spamicity.errors import SpamicityError
from spamicity.model.keywords.spelling import spelling_of
from spamicity.model.model import Model
from spamicity.model.product import LEAST_PROBABILITY, OUT_OF_REACH, SCALE
from spamicity.model.risk import REJECT_RISK, TAG_RISK

_HELP = rf"""# Edit and load with: spamicity retrain --method static --keywords FILE
# In a keyword \s is a space, \xNN a byte and \U...\E header text. The bias and the thresholds are log-odds.
# By default mail is tagged at risk {TAG_RISK} and `reject_above: auto` rejects it at risk {REJECT_RISK}."""


def keyword_list_text(model: Model) -> str:
    """The likeliest spam keywords come first."""
    if model.formula.normalised or model.formula.compact:
        raise SpamicityError(
            f"the method {model.card.method} has no keywords with probabilities; see its patterns at work with "
            "`spamicity explain`, or train another with `spamicity retrain --method bayes`"
        )
    return "".join(f"{line}\n" for line in _lines(model))


def _lines(model: Model) -> Iterator[str]:
    yield f"# Keywords and spam probabilities from the method {model.card.method}."
    yield _HELP
    yield f"#: view = {model.formula.view}"
    yield f"#: counting = {'once' if model.pattern_set.distinct else 'every'}"
    yield f"#: bias = {float(model.formula.bias)!r}"
    for point in model.card.operating_points:
        if point.log_odds != OUT_OF_REACH:
            yield f"#: threshold = {float(point.log_odds)!r} at risk {point.risk!r}"
    yield "keyword\tprobability"
    weights = zip(model.pattern_set.weights.tolist(), model.pattern_set.patterns, strict=True)
    for weight, pattern in sorted(weights, key=lambda pair: (-pair[0], pair[1])):
        yield f"{spelling_of(pattern)}\t{_probability(weight * model.formula.scale)}"


def _probability(log_odds: float) -> str:
    """With as few digits as give the same weight."""
    limit = -math.log(LEAST_PROBABILITY)
    if abs(log_odds) > limit + SCALE / 2:  # feedback can go beyond what a probability spells
        return f"logit {log_odds:.6f}"
    if abs(log_odds) > limit - SCALE / 2:
        return "1" if log_odds > 0 else "0"
    exact = 1 / (1 + math.exp(-log_odds))
    for digits in range(1, 17):
        short = round(exact, digits)
        if 0 < short < 1 and abs(math.log(short / (1 - short)) - log_odds) < 0.499 * SCALE:
            break
    return f"{short:.{digits}f}"
