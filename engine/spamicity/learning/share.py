"""Bounds how much of a retrain's mail one user's word alone can label."""

from bisect import bisect_left
from collections import Counter

from spamicity.store.ledger.connection import Ledger, Standing

_ENOUGH = 200  # mails of a label. A site with fewer has little to spoil, and needs every report to train at all

# On training mail no user met more than 3 true mistakes this sure in 1,400 mails; of 100 wrong reports, 70 or more are.
_SURE = 4.0  # log-odds for the other label
_MOST_SURE, _AROUND = 20, 3 * 86400 * 10**9  # reports, and nanoseconds each way

_CANDIDATES = """SELECT id, user FROM mail WHERE standing = ? AND spam = ?
    AND (SELECT min(report.spam = mail.spam) FROM report WHERE report.id = mail.id AND NOT sweeping)
    ORDER BY position DESC"""


def mark_sweeping(ledger: Ledger, user: str) -> None:
    """Many reports at once against the model's sure verdicts look like a folder moved by mistake, and train nothing.

    Needs a transaction.
    """
    execute = ledger.database.execute
    for spam in (False, True):
        query = "SELECT said_at, id, log_odds, sweeping FROM report WHERE user = ? AND spam = ? ORDER BY said_at"
        reports = execute(query, (user, spam)).fetchall()
        sure = [said_at for said_at, _, log_odds, _ in reports if (-log_odds if spam else log_odds) >= _SURE]
        for said_at, mail_id, _, marked in reports:
            sweeping = bisect_left(sure, said_at + _AROUND) - bisect_left(sure, said_at - _AROUND) > _MOST_SURE
            if sweeping != marked:
                execute("UPDATE report SET sweeping = ? WHERE said_at = ?", (sweeping, said_at))
                execute("INSERT INTO report_change VALUES (?, ?, NULL)", (user, mail_id))


def admit_reports(ledger: Ledger, share: float) -> int:
    """Chooses each user's latest reports for training, and returns how many mails that leaves out."""
    with ledger.transaction() as execute:
        execute("DELETE FROM admitted")
        for spam in (False, True):
            candidates = execute(_CANDIDATES, (Standing.CLAIMED, spam)).fetchall()
            query = "SELECT count(*) FROM mail WHERE standing > ? AND spam = ?"
            (others,) = execute(query, (Standing.CLAIMED, spam)).fetchone()
            quota, taken = _quota(Counter(user for _, user in candidates), others, share), Counter[str]()
            for mail_id, user in candidates:
                taken[user] += 1
                if taken[user] <= quota:
                    execute("INSERT INTO admitted VALUES (?)", (mail_id,))
        return int(execute("SELECT (SELECT count(*) FROM mail) - (SELECT count(*) FROM taught)").fetchone()[0])


def _quota(reports: Counter[str], others: int, share: float) -> int:
    """The most mails that one user may give."""
    counts = list(reports.values())
    quotas = range(max(counts, default=0) + 1)

    def total(quota: int) -> int:
        return others + sum(min(count, quota) for count in counts)

    too_many = bisect_left(quotas, True, lo=1, key=lambda quota: quota > share * total(quota))
    return max(too_many - 1, bisect_left(quotas, _ENOUGH, key=total), 1)
