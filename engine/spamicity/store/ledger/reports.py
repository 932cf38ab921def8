"""Users' reports in the ledger. Each is one user's word on one mail, beside the label that the site has for it."""

import time
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from spamicity.printable import printable
from spamicity.store.ledger.connection import Ledger, Record, Standing

MOST_REPORTS = 500  # of one user; the oldest give way. It bounds the work for each mail to that user


class Tally(NamedTuple):
    user: str
    reported_ham: int
    reported_spam: int
    filed: int  # mails that were read from the user's folders


def add_reports(ledger: Ledger, records: Iterable[Record], spam: bool) -> Counter[str]:
    """Each record names its user. Counts them as added, moved (from that user's other label) or known."""
    outcomes: Counter[str] = Counter()
    with ledger.transaction():
        for record in (records := list(records)):
            known = ledger.label_of(record)
            mail_id = known.id if known else ledger.insert(record._replace(standing=Standing.CLAIMED), spam)
            outcomes[add_report(ledger, mail_id, record.user, spam, record.origin)] += 1
        ledger.note_sessions(records)
    return outcomes


def add_report(ledger: Ledger, mail_id: int, user: str, spam: bool, origin: str) -> str:
    """Needs a transaction."""
    execute = ledger.database.execute
    earlier = execute("SELECT spam FROM report WHERE user = ? AND id = ?", (user, mail_id)).fetchone()
    said_at = max(time.time_ns(), execute("SELECT coalesce(max(said_at) + 1, 0) FROM report").fetchone()[0])
    execute("DELETE FROM report WHERE user = ? AND id = ?", (user, mail_id))
    fields = (said_at, user, mail_id, spam, printable(origin))
    execute("INSERT INTO report (said_at, user, id, spam, origin) VALUES (?, ?, ?, ?, ?)", fields)
    surplus = "SELECT said_at FROM report WHERE user = ? ORDER BY said_at DESC LIMIT -1 OFFSET ?"
    execute(f"DELETE FROM report WHERE said_at IN ({surplus})", (user, MOST_REPORTS))
    # A label that came only from this user's own folder is that user's to take back.
    execute(
        """UPDATE mail SET standing = :claimed, filed_as = spam
        WHERE id = :id AND standing = :filed AND spam != :spam AND user = :user AND NOT EXISTS (
            SELECT 1 FROM copy JOIN folder ON folder.id = folder
            WHERE copy.identity = mail.identity AND folder.spam = mail.spam AND folder.user != :user
        )""",
        {"claimed": Standing.CLAIMED, "filed": Standing.FILED, "id": mail_id, "spam": spam, "user": user},
    )
    return "added" if earlier is None else "known" if earlier[0] == spam else "moved"


def withdraw_reports(ledger: Ledger, records: Iterable[Record]) -> Counter[str]:
    """Counts each as forgotten or unknown."""
    with ledger.transaction() as execute:
        statement = "DELETE FROM report WHERE user = ? AND id IN (SELECT id FROM mail WHERE identity IN (?, ?))"
        removed = [execute(statement, (record.user, record.identity, record.alias)).rowcount for record in records]
    return Counter("forgotten" if count else "unknown" for count in removed)


def erase_user(ledger: Ledger, user: str) -> tuple[int, int]:
    """Returns how many reports and mails went. A mail that others have too stays, as theirs."""
    with ledger.transaction() as execute:
        reports = execute("DELETE FROM report WHERE user = ?", (user,)).rowcount
        execute("DELETE FROM folder WHERE user = ?", (user,))
        execute(
            """UPDATE mail SET origin = '', user = coalesce(
                (SELECT user FROM report WHERE report.id = mail.id),
                (SELECT user FROM copy JOIN folder ON folder.id = folder WHERE copy.identity = mail.identity),
                user
            ) WHERE user = ?""",
            (user,),
        )
        return reports, execute("DELETE FROM mail WHERE user = ?", (user,)).rowcount


def reporters(ledger: Ledger, mail_id: int) -> dict[str, list[str]]:
    """Who has called the mail ham, and who spam."""
    rows = ledger.database.execute("SELECT user, spam FROM report WHERE id = ? ORDER BY said_at", (mail_id,)).fetchall()
    return {label: [user for user, spam in rows if spam == (label == "spam")] for label in ("ham", "spam")}


def tallies(ledger: Ledger) -> list[Tally]:
    query = """SELECT user, sum(ham), sum(spam), sum(filed) FROM (
        SELECT user, NOT spam AS ham, spam, 0 AS filed FROM report
        UNION ALL SELECT user, 0, 0, standing = ? FROM mail WHERE user != ''
    ) GROUP BY user ORDER BY user"""
    return list(map(Tally._make, ledger.database.execute(query, (Standing.FILED,))))
