"""Bounds how much of a retrain's mail one user's reports alone, or the traps, can label."""

from bisect import bisect_left
from collections import Counter

from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.reports import admit, claimed_mail, count_unclaimed, scored_reports, set_sweeping
from spamicity.store.ledger.traps import trapped_alone
from spamicity.store.ledger.users import has_several_speakers
from spamicity.training.corpus.quota import quota

_ENOUGH = 200  # mails of a label. A site with fewer has little to spoil, and needs every report to train at all

# On training mail no user met more than 3 true mistakes this sure in 1,400 mails; of 100 wrong reports, 70 or more are.
_SURE = 4.0  # log-odds for the other label
_MOST_SURE, _AROUND = 20, 3 * 86400 * 10**9  # reports, and nanoseconds each way


def mark_sweeping(ledger: Ledger, user: str) -> None:
    """Many reports at once against the model's sure verdicts look like a folder moved by mistake, and train nothing.

    Needs a transaction.
    """
    for spam in (False, True):
        reports = scored_reports(ledger, user, spam)
        sure = [each.said_at for each in reports if (-each.log_odds if spam else each.log_odds) >= _SURE]
        for report in reports:
            around = bisect_left(sure, report.said_at + _AROUND) - bisect_left(sure, report.said_at - _AROUND)
            if (around > _MOST_SURE) != report.sweeping:
                set_sweeping(ledger, report.id, around > _MOST_SURE)


def admit_reports(ledger: Ledger, share: float, traps_share: float = 0.0) -> Counter[str]:
    """Chooses each user's latest reports for training, and the traps'. Needs a transaction.

    Counts the mail left out as taste, unshared or trapped.
    """
    chosen, is_bounded, spams = [], has_several_speakers(ledger), count_unclaimed(ledger, True)
    for spam in (False, True):
        candidates = claimed_mail(ledger, spam)
        counts = Counter(user for _, user in candidates)
        most, taken = quota(list(counts.values()), count_unclaimed(ledger, spam), share, _ENOUGH), Counter[str]()
        for mail_id, user in candidates:
            taken[user] += 1
            if taken[user] <= most or not is_bounded:
                chosen.append(mail_id)
                spams += spam
    trapped = trapped_alone(ledger)  # a stranger gets no more for the site's having little spam
    of_traps = trapped[: int(traps_share * spams)]
    taste, unshared = admit(ledger, chosen + of_traps)
    return +Counter(taste=taste, unshared=unshared, trapped=len(trapped) - len(of_traps))


def share_of_traps(settings: Settings) -> float:
    """Nothing where a threshold refuses or holds mail without evidence: there any weight could tip a mail over it."""
    policy = settings.policy
    own = [limit for each in policy.recipients.values() for limit in (each.reject_above, each.quarantine_above)]
    limits = (policy.reject_above, policy.quarantine_above, *own)
    asks_for_evidence = all(limit in (None, "auto", "never") for limit in limits)
    return settings.training.user_share if settings.training.traps and asks_for_evidence else 0.0
