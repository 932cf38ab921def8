"""Judges a score under settings, for a model that tags at 4 and, with `auto`, withholds at 6."""

from spamicity.model.card import ModelCard, OperatingPoint
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.thresholds import thresholds
from tests.support.settings import settings_of

POINTS = (OperatingPoint(0.0001, 6.0), OperatingPoint(0.001, 4.0), OperatingPoint(0.01, 2.0))
CARD = ModelCard("bayes", POINTS, name="bayes-3")
HAM, SPAM, BLATANT, GTUBE = -5.0, 5.0, 50.0, GTUBE_LOG_ODDS


def judged(log_odds, client="", sender="", recipients=(), session=(), verified="", card=CARD, reports=None, **settings):
    """`reports` is what each user's own add, and `traits` are more fields of the Score.

    Other keywords are the envelope's, or else settings under `policy`.
    """
    score = Score(log_odds, **settings.pop("traits", {}))
    more = {name: settings.pop(name) for name in ("relayed", "doubt", "null_sender", "authors") if name in settings}
    policy = settings_of(policy={"tag_risk": "0.1%", "reject_risk": "0.01%", **settings.pop("policy", {}), **settings})
    envelope = Envelope("", client, sender, recipients, session, verified, **more)
    personal = reports and (lambda user, log_odds, threshold: reports.get(user, 0.0))
    return judge(score, envelope, card, thresholds(card, policy.policy), policy.policy, personal)


def actions(**arguments):
    return [judged(score, **arguments).action for score in (HAM, SPAM, BLATANT, GTUBE)]
