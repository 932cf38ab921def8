"""Judges one mail in this process, as the engine would, and explains the score."""

from dataclasses import replace

from spamicity.model.explanation import Explanation, explain
from spamicity.model.scorer import Scorer
from spamicity.model.wording import Wording
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement, judge
from spamicity.policy.lookout import Watch
from spamicity.policy.own_reports import OwnReports
from spamicity.policy.scanning import Scanned, read, scanned
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import thresholds
from spamicity.policy.traffic.trapped_mail import TrappedMail
from spamicity.readers import AS_RAW_TEXT, begin_reading
from spamicity.settings.schema import Settings

Worded = tuple[Scanned, Wording | None]


def read_with_wording(watch: Watch, raw: bytes, careful: bool) -> Worded:
    """For a reader to run. The wording takes compiled code, so a careful reading has none."""
    reading, sources = read(watch, raw, careful)
    begin_reading()
    return scanned(watch, raw, reading, sources, careful), None if careful else Wording(raw, reading)


def explain_verdict(
    settings: Settings, scorer: Scorer, worded: Worded, envelope: Envelope
) -> tuple[Judgement, Explanation]:
    """The explanation has all the judgement's signals, also those of the session, rules and own reports."""
    card, policy = scorer.model.card, settings.policy
    (scan_text, gtube, as_raw_text, authors), wording = worded
    envelope = envelope._replace(authors=authors)
    explanation = explain(scorer, scan_text, wording)
    personal = OwnReports(settings.state_dir).about(scan_text, card) if envelope.recipients else None
    score = final_score(explanation.score, gtube)
    marked = TrappedMail(settings.state_dir).marked(score, scan_text, envelope) if settings.training.traps else score
    judgement = judge(marked, envelope, card, thresholds(card, policy), policy, personal)
    if as_raw_text:
        judgement = judgement.remarking(AS_RAW_TEXT)
    added = {name: points for name, points in judgement.signals.items() if name not in score.signals}
    return judgement, replace(explanation, score=explanation.score.plus(added))
