"""Users' reports in the ledger, and what is derived from them."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import TRAPS, WITHDRAWAL, Standing, Way, leave_withdrawal

MOST_REPORTS = 500  # of one user; the oldest give way. It bounds the work for each mail to that user

# Spelled as the index users_reports is, so that SQLite uses it.
IS_USERS_REPORT = f"way = {Way.REPORT:d} AND speaker != '' AND statement.spam IS NOT NULL AND speaker != '{TRAPS}'"


class Change(NamedTuple):
    number: int
    speaker: str
    identity: bytes | None
    sketch: bytes | None  # if it bears on agreement
    added: bool | None  # the label, if all that happened is a new report


class UsersReport(NamedTuple):
    """With what is known of its mail."""

    id: int
    speaker: str
    spam: bool
    misjudged: bool
    contested: bool
    mail_id: int
    identity: bytes
    sketch: bytes
    agreed: bool | None
    label: bool
    standing: Standing
    corrects: bool  # the mail has been given to a model as a correction


class Scored(NamedTuple):
    id: int
    said_at: int
    log_odds: float
    sweeping: bool


def drop_oldest_reports(ledger: Ledger, user: str) -> None:
    surplus = f"SELECT id FROM statement WHERE speaker = ? AND {IS_USERS_REPORT} ORDER BY said_at DESC"
    query = f"DELETE FROM statement WHERE id IN ({surplus} LIMIT -1 OFFSET ?) RETURNING {WITHDRAWAL}"
    for dropped in ledger.execute(query, (user, MOST_REPORTS)).fetchall():
        leave_withdrawal(ledger, *dropped)


def changes(ledger: Ledger) -> list[Change]:
    """The traps are no user: they have no file of their own reports, and no part in agreement."""
    query = f"""SELECT user_change.rowid, speaker, identity, iif(added IS NULL, user_change.sketch, mail.sketch), added
        FROM user_change LEFT JOIN mail USING (identity) WHERE speaker != '{TRAPS}' ORDER BY 1"""
    return list(map(Change._make, ledger.execute(query)))


def changes_done(ledger: Ledger, last: int) -> None:
    ledger.execute("DELETE FROM user_change WHERE rowid <= ? OR speaker = ?", (last, TRAPS))


def not_scored(ledger: Ledger) -> list[int]:
    """The ids of the mail with new reports."""
    query = f"""SELECT DISTINCT mail.id FROM user_change CROSS JOIN statement USING (identity, speaker)
        CROSS JOIN mail USING (identity) WHERE {IS_USERS_REPORT} AND log_odds IS NULL"""
    return [mail_id for (mail_id,) in ledger.execute(query)]


def set_score(ledger: Ledger, mail_id: int, log_odds: float, missed: bool, lost: bool) -> None:
    """`missed` is whether a report of spam would be of a mistake, and `lost` whether one of ham would."""
    ledger.execute(
        f"""UPDATE statement SET log_odds = ?, misjudged = iif(spam, ?, ?)
        WHERE identity = (SELECT identity FROM mail WHERE id = ?) AND {IS_USERS_REPORT} AND log_odds IS NULL""",
        (log_odds, missed, lost, mail_id),
    )


def latest_reports(ledger: Ledger, limit: int, and_of: Collection[bytes]) -> list[UsersReport]:
    """The latest first, and then the other reports of the mails with these identities."""
    select = f"""SELECT statement.id, speaker, statement.spam, misjudged, contested, mail.id, identity, sketch, agreed,
        mail.spam, standing, reported_to IS NOT NULL
        FROM statement CROSS JOIN mail USING (identity) WHERE {IS_USERS_REPORT} AND sketch IS NOT NULL"""
    rows = ledger.execute(f"{select} ORDER BY statement.said_at DESC LIMIT ?", (limit,)).fetchall()
    for identity in and_of if len(rows) == limit else ():
        rows += ledger.execute(f"{select} AND identity = ?", (identity,))
    return list(map(UsersReport._make, dict.fromkeys(rows)))


def set_contested(ledger: Ledger, report_id: int, contested: bool) -> None:
    ledger.execute("UPDATE statement SET contested = ? WHERE id = ?", (contested, report_id))


def set_agreed(ledger: Ledger, identity: bytes, spam: bool | None) -> None:
    ledger.execute("UPDATE mail SET agreed = ? WHERE identity = ?", (spam, identity))
    ledger.execute("INSERT OR IGNORE INTO stale VALUES (?)", (identity,))


def scored_reports(ledger: Ledger, user: str, spam: bool) -> list[Scored]:
    """Oldest first."""
    query = f"""SELECT id, said_at, coalesce(log_odds, 0), sweeping FROM statement
        WHERE speaker = ? AND way = {Way.REPORT:d} AND spam = ? ORDER BY said_at"""
    return list(map(Scored._make, ledger.execute(query, (user, spam))))


def set_sweeping(ledger: Ledger, report_id: int, sweeping: bool) -> None:
    ledger.execute("UPDATE statement SET sweeping = ? WHERE id = ?", (sweeping, report_id))
    ledger.execute("INSERT OR IGNORE INTO stale SELECT identity FROM statement WHERE id = ?", (report_id,))


def claimed_mail(ledger: Ledger, spam: bool) -> list[tuple[int, str]]:
    """The id and the user of each mail that only undisputed reports label, the latest first."""
    query = f"""SELECT id, user FROM mail WHERE standing = {Standing.CLAIMED:d} AND spam = ? AND (
        SELECT min(statement.spam = mail.spam) FROM statement
        WHERE identity = mail.identity AND {IS_USERS_REPORT} AND NOT sweeping AND NOT taste
    ) ORDER BY said_at DESC"""
    return ledger.execute(query, (spam,)).fetchall()


def count_unclaimed(ledger: Ledger, spam: bool) -> int:
    query = f"SELECT count(*) FROM mail WHERE standing > {Standing.CLAIMED:d} AND spam = ?"
    return int(ledger.execute(query, (spam,)).fetchone()[0])


def admit(ledger: Ledger, mail_ids: Iterable[int]) -> tuple[int, int]:
    """Of the claimed mail, a retrain learns only this. Returns how much of users' it leaves out as taste, and else."""
    ledger.execute("DELETE FROM admitted")
    ledger.database.executemany("INSERT INTO admitted VALUES (?)", ((mail_id,) for mail_id in mail_ids))
    left_out, taste = ledger.execute(
        f"""SELECT count(*), total(EXISTS (SELECT 1 FROM statement WHERE identity = mail.identity AND taste))
        FROM mail WHERE standing = {Standing.CLAIMED:d} AND user != '{TRAPS}' AND id NOT IN admitted"""
    ).fetchone()
    return int(taste), left_out - int(taste)


def reporters(ledger: Ledger, identity: bytes) -> dict[str, list[str]]:
    """Who has called the mail ham, and who spam."""
    query = f"SELECT speaker, spam FROM statement WHERE identity = ? AND {IS_USERS_REPORT} ORDER BY said_at"
    rows = ledger.execute(query, (identity,)).fetchall()
    return {label: [user for user, spam in rows if spam == (label == "spam")] for label in ("ham", "spam")}
