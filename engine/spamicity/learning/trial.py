"""Tries a new model on each user's good mail, and on that which the ledger has dropped, beside the active model.

A model's own figures cannot show such a loss: they are of the mail that it learned, and one user's is lost among them.
"""

from collections.abc import Collection, Sequence
from itertools import groupby

from spamicity.learning.records import scan_text_of, stored_text
from spamicity.learning.site_judge import SiteJudge
from spamicity.learning.takeover import Objection
from spamicity.printable import printable
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.retention import witnesses
from spamicity.store.ledger.users import Kept, kept_mail

_LEAST_LOST = 5  # mails
_MUCH = 0.08  # of someone's good mail, beyond twice what the model is expected to lose of everyone's
_MOST_TRIED = 100  # mails of one user


def objection_by_trial(ledger: Ledger, new: SiteJudge, active: SiteJudge, at_odds: Collection[str]) -> Objection | None:
    """`at_odds` are the users much of whose good mail the rest of the site has as spam. Needs a snapshot."""
    much = _MUCH + 2 * (new.ham_lost or 0)
    dropped = witnesses(ledger)
    if (lost := _newly_lost(dropped, new, active)) >= max(_LEAST_LOST, much * len(dropped)):
        reason = f"it would tag {lost / len(dropped):.0%} of the good mail that the ledger has dropped"
        advice = "Raise ledger.max_messages or ledger.max_age, and add such mail again"
        return Objection(f"{reason}, which {active.model.card.name} lets through", advice)
    for speaker, group in groupby(kept_mail(ledger), lambda each: each.speaker):
        kept = list(group)
        suspects = [each for each in kept if _may_be_lost(each, new, active, speaker in at_odds)]
        if len(suspects) < (limit := max(_LEAST_LOST, much * len(kept))):
            continue
        texts = [scan_text_of(stored_text(ledger, each.mail_id)) for each in suspects[:_MOST_TRIED]]
        if (expected := _newly_lost(texts, new, active) / len(texts) * len(suspects)) >= limit:
            whose = f"of {printable(speaker)}" if speaker else "that you gave it"
            reason = f"it would tag {expected / len(kept):.0%} of the good mail {whose}"
            advice = "Look for mislabelled mail with `spamicity ledger suspects`"
            return Objection(f"{reason}, which {active.model.card.name} lets through", advice)
    return None


def _may_be_lost(mail: Kept, new: SiteJudge, active: SiteJudge, is_at_odds: bool) -> bool:
    """Mail that passed when held out passes all the more once learned.

    A user cannot hold up every new model by keeping spam: there only what the active model learned as good counts.
    """
    card = active.model.card
    if mail.doubted and (is_at_odds or not card.trained):
        return card.trained and not mail.at_odds and mail.said_at < card.created * 1e9
    return mail.log_odds is None or mail.log_odds >= new.tag


def _newly_lost(scan_texts: Sequence[bytes], new: SiteJudge, active: SiteJudge) -> int:
    tagged = [text for text, is_tagged in zip(scan_texts, new.tags(scan_texts), strict=True) if is_tagged]
    return active.tags(tagged).count(False)
