"""Brings all that derives from users' reports up to date: the labels that they give, agreement, and users' files."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from spamicity.learning.agreement import Agreement
from spamicity.learning.share import mark_sweeping
from spamicity.learning.speakers import names_of
from spamicity.model.sketch import sketch_of
from spamicity.policy.own_reports import MOST_NUDGE
from spamicity.store.ledger.connection import Ledger, Standing
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.user_files import Row, remove_all, write_rows


class Scored(NamedTuple):
    """What the active model makes of a mail."""

    id: int
    scan_text: bytes
    over_threshold: float  # log-odds
    log_odds: float  # 0 from a model that was not trained


Scoring = Callable[[list[int]], Iterable[Scored]]


def take_in_reports(state_dir: Path, ledger: Ledger, score: Scoring, users_needed: int, model_number: int) -> bool:
    """Returns whether there was anything to do. Needs the "models" lock. After a crash it only has to run again."""
    execute = ledger.database.execute
    if not execute("SELECT 1 FROM report_change").fetchone():
        return False
    with ledger.transaction():
        new = "SELECT DISTINCT id FROM report_change JOIN report USING (id, user) WHERE report.sketch IS NULL"
        for mail in score([mail_id for (mail_id,) in execute(new)]):
            missed, lost = (
                mail.over_threshold < 0,
                mail.over_threshold >= -MOST_NUDGE,
            )  # perhaps by the user's own nudge
            execute(
                "UPDATE report SET sketch = ?, misjudged = iif(spam, ?, ?), log_odds = ?"
                " WHERE id = ? AND sketch IS NULL",
                (sketch_of(mail.scan_text), missed, lost, mail.log_odds, mail.id),
            )
        changed = """SELECT id, coalesce(report.sketch, report_change.sketch) AS found
            FROM report_change LEFT JOIN report USING (id, user) WHERE found IS NOT NULL ORDER BY report_change.rowid"""
        agreement = Agreement(ledger, users_needed, model_number)
        for mail_id, sketch in dict(execute(changed).fetchall()).items():
            agreement.weigh(mail_id, sketch)
        users = [user for (user,) in execute("SELECT DISTINCT user FROM report_change")]
        for user in users:
            mark_sweeping(ledger, user)
        _follow_the_latest_report(ledger)
        (last,) = execute("SELECT max(rowid) FROM report_change").fetchone()
    for user in users:
        _publish(state_dir, ledger, user)
    execute("DELETE FROM report_change WHERE rowid <= ?", (last,))
    return True


def publish_afresh(state_dir: Path, ledger: Ledger) -> None:
    """For a ledger that has taken another's place. Needs the "models" lock."""
    remove_all(state_dir)
    for (user,) in ledger.database.execute("SELECT DISTINCT user FROM report").fetchall():
        _publish(state_dir, ledger, user)


def _follow_the_latest_report(ledger: Ledger) -> None:
    """Mail that only reports have labelled goes with the last of them, or back to the label of its folder."""
    execute, reports = ledger.database.execute, "FROM report WHERE report.id = mail.id"
    claimed = f"standing = {Standing.CLAIMED:d} AND id IN (SELECT id FROM report_change)"
    execute(
        f"""UPDATE mail SET standing = {Standing.FILED:d}, spam = filed_as WHERE {claimed} AND filed_as IS NOT NULL
        AND NOT EXISTS (SELECT 1 {reports} AND spam != filed_as AND NOT sweeping)"""
    )
    execute(f"DELETE FROM mail WHERE {claimed} AND NOT EXISTS (SELECT 1 {reports})")
    latest = f"SELECT spam, user, origin, said_at, max(said_at, position) {reports} ORDER BY sweeping, said_at DESC"
    execute(f"UPDATE mail SET (spam, user, origin, said_at, position) = ({latest}), reported_to = NULL WHERE {claimed}")
    execute(f"DELETE FROM held_out WHERE id IN (SELECT id FROM mail WHERE {claimed})")
    execute("DELETE FROM admitted WHERE id IN (SELECT id FROM report_change)")


def _publish(state_dir: Path, ledger: Ledger, user: str) -> None:
    """An address's file has its login's reports too, so that a mail needs only one."""
    execute = ledger.database.execute
    addresses = execute("SELECT DISTINCT user FROM report WHERE user > ?1 || '@' AND user < ?1 || 'A'", (user,))
    query = f"""SELECT sketch, spam, misjudged, said_at / 1e9 FROM report WHERE user IN (?1, ?2) AND sketch IS NOT NULL
        AND EXISTS (SELECT 1 FROM report WHERE user = ?1) ORDER BY said_at DESC LIMIT {MOST_REPORTS}"""
    for name in [user, *(address for (address,) in addresses)]:
        write_rows(state_dir, name, map(Row._make, execute(query, names_of(name))))
