"""Judges whole mails under a site's rules in this process, with the real reader and the untrained model."""

from functools import cache

from spamicity.match.matchers import open_matcher
from spamicity.model.site_scorer import scorer_for
from spamicity.model.starter import starter_model
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.rule_book import watch_of
from spamicity.policy.scanning import scan
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import thresholds
from tests.support.judging import CARD
from tests.support.settings import settings_of

HEAD = "From: Ann <ann@example.org>\nTo: bob@example.net\nMessage-ID: <1@example.org>\n"


def mail(body="See you at the meeting.", fields="Subject: Minutes\n", kind="plain"):
    return f"{HEAD}{fields}Content-Type: text/{kind}; charset=utf-8\n\n{body}\n".encode()


@cache
def _scorer(site_rules):
    return scorer_for(starter_model(), site_rules, lambda patterns: open_matcher("pfac", patterns, "none"))


def ruled(message, rules, log_odds=0.0, careful=False, in_part=False, reports=None, policy=None, **envelope):
    """The content gives `log_odds`, on a scale that tags at 4. Other keywords are the envelope's."""
    given = {"tag_risk": "0.1%", "reject_risk": "0.01%", "rules": rules, **(policy or {})}
    policy = settings_of(policy=given).policy
    read = scan(watch_of(policy), message, careful)
    score = _scorer(policy.site_rules).scores([read.text])[0]
    by_phrases = {name: points for name, points in score.signals.items() if name.startswith("rule-")}
    score = final_score(score._replace(log_odds=log_odds, signals={}).plus(by_phrases), read.gtube)
    personal = reports and (lambda user, log_odds, threshold: reports.get(user, 0.0))
    envelope = Envelope(authors=read.authors, **envelope)
    return judge(score, envelope, CARD, thresholds(CARD, policy), policy, personal, in_part)


def meets(message, *conditions, points=1, **more):
    return "rule-tried" in ruled(message, {"tried": {"when": list(conditions), "points": points}}, **more).signals
