"""An explanation on the one scale that the page shows: the points of X-Spam-Score."""

from collections.abc import Sequence

from spamicity.model.card import ModelCard
from spamicity.model.score_lines import Line
from spamicity.policy.judgement import Judgement
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import Scale, scale_of, thresholds
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Policy

_ROUNDING = 0.11  # X-Spam-Score is rounded down to a tenth


def in_points(lines: Sequence[Line], judgement: Judgement, card: ModelCard, policy: Policy) -> Fields:
    """The rows have one decimal, and add up to the judgement's points exactly, whatever decided."""
    limits = thresholds(card, policy)
    scale = scale_of(card, policy) if policy.uses_points else Scale(limits.tag)
    *others, start = lines
    ordered = sorted(others, key=lambda line: line.kind != "signal")
    ordered.append(start._replace(log_odds=scale.points_at(start.log_odds)))
    rows: list[Fields] = [{"kind": kind, "text": text, "points": round(each, 1) + 0.0} for kind, text, each in ordered]
    if abs(judgement.points - sum(line.log_odds for line in ordered)) > _ROUNDING:
        rows.append({"kind": "rule", "text": judgement.rule})
    rows[-1]["points"] = round(judgement.points - sum(row["points"] for row in rows[:-1]), 1) + 0.0
    in_force = limits._replace(tag=judgement.threshold)._asdict().items()
    at = {
        name: round(scale.points_at(each), 1) for name, each in in_force if each is not None and each < GTUBE_LOG_ODDS
    }
    return {"total": judgement.points, "rows": rows, "thresholds": at}
