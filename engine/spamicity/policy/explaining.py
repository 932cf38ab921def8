"""Judges one mail in this process, as the engine would, and explains the score."""

from dataclasses import replace

from spamicity.mail.reading import read_message
from spamicity.model.explanation import Explanation, explain
from spamicity.model.scorer import Scorer
from spamicity.model.wording import Wording
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement, judge
from spamicity.policy.own_reports import OwnReports
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import thresholds
from spamicity.scan_text import compose
from spamicity.settings.schema import Settings


def explain_verdict(
    settings: Settings, scorer: Scorer, raw: bytes, envelope: Envelope
) -> tuple[Judgement, Explanation]:
    """The explanation has all the judgement's signals, also those of the session and of the recipient's reports."""
    card, policy = scorer.model.card, settings.policy
    reading = read_message(raw)
    scan_text = compose(reading)
    explanation = explain(scorer, scan_text, Wording(raw, reading))
    personal = OwnReports(settings.state_dir).about(scan_text, card) if envelope.recipients else None
    score = final_score(explanation.score, reading.gtube)
    judgement = judge(score, envelope, card, thresholds(card, policy), policy, personal)
    added = {name: points for name, points in judgement.signals.items() if name not in score.signals}
    return judgement, replace(explanation, score=explanation.score.plus(added))
