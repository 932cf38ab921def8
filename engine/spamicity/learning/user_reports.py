"""Brings all that derives from users' statements up to date: agreement, labels, and users' and traps' files."""

from contextlib import suppress
from functools import partial

from spamicity.errors import SpamicityError
from spamicity.learning.intake import derive_labels
from spamicity.learning.own_mail import publish
from spamicity.learning.records import scan_text_of, stored_text, text_of, text_to_learn
from spamicity.learning.share import mark_sweeping
from spamicity.learning.site_judge import SiteJudge, active_number
from spamicity.learning.traps import publish_catch
from spamicity.policy.own_reports import MOST_NUDGE
from spamicity.readers import Reader
from spamicity.settings.schema import Settings
from spamicity.store.ledger import reports
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import message_of, set_text

_SCORED_TOGETHER = 200


def take_in_changes(settings: Settings, ledger: Ledger) -> bool:
    """Returns whether there was anything to do. Needs the "models" lock. After a crash it only has to run again."""
    has_changes = _take_in_reports(settings, ledger)
    publish_catch(settings, ledger)
    return has_changes


def _take_in_reports(settings: Settings, ledger: Ledger) -> bool:
    with ledger.transaction():
        derive_labels(ledger)
        if not reports.changes(ledger):
            reports.changes_done(ledger, 0)
            return False
        _score_new_reports(settings, ledger)
        if on_reports := [each for each in reports.changes(ledger) if each.sketch]:
            from spamicity.learning.agreement import weigh_agreement

            weigh_agreement(ledger, on_reports, settings.training.agreeing_users, active_number(settings))
        for user in {each.speaker for each in on_reports if each.speaker}:
            mark_sweeping(ledger, user)
        derive_labels(ledger)
        changes = reports.changes(ledger)
    publish(settings.state_dir, ledger, {each.speaker for each in changes if each.speaker})
    reports.changes_done(ledger, changes[-1].number)
    return True


def _score_new_reports(settings: Settings, ledger: Ledger) -> None:
    """A damaged model has no opinion: the retrain that replaces it must get past this."""
    ids, judge = reports.not_scored(ledger), None
    with suppress(SpamicityError):
        judge = SiteJudge.of_active_model(settings) if ids else None
    for start in range(0, len(ids), _SCORED_TOGETHER):
        some = ids[start : start + _SCORED_TOGETHER]
        stored = [stored_text(ledger, mail_id) for mail_id in some]
        with Reader(text_to_learn) as reader:
            texts = [scan_text_of(each._replace(session=""), reader) for each in stored]
        messages = [partial(message_of, ledger, mail_id) for mail_id in some]
        scores = judge.log_odds(list(map(judge.marked, texts, messages))) if judge else [0.0] * len(some)
        for mail_id, was, text, score in zip(some, stored, texts, scores, strict=True):
            if not was.current:
                set_text(ledger, mail_id, text_of(text))
            over = score - judge.tag if judge else 0.0
            known_score = score if judge and judge.model.card.trained else 0.0
            # Good mail just under the threshold may have been lost to the user's own nudge.
            reports.set_score(ledger, mail_id, known_score, missed=over < 0, lost=over >= -MOST_NUDGE)
