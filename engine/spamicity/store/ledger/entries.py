"""The ledger as an administrator sees it: entries with their ids, origins and held-out scores."""

from collections.abc import Iterable
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.ledger.connection import Ledger, Standing


class NoSuchEntry(SpamicityError):
    pass


class Entry(NamedTuple):
    id: int
    identity: bytes
    spam: bool
    sent_at: float | None
    position: int
    standing: Standing
    origin: str
    user: str
    log_odds: float | None  # held out, at the last retrain
    doubted: bool
    dispute: str  # why a user's report is in question


_SELECT = f"SELECT {', '.join(Entry._fields[:-1])}, '' FROM mail LEFT JOIN held_out USING (id)"
_AGAINST = "log_odds * (1 - 2 * spam)"
# A report in the shape of an entry. The administrator's later word on the mail settles any dispute.
_REPORTS = f"""SELECT id, identity, report.spam AS spam, sent_at, report.said_at AS position,
    iif(report.spam = mail.spam, standing, {Standing.CLAIMED:d}) AS standing, report.origin AS origin,
    report.user AS user, report.log_odds AS log_odds, doubted AND report.spam = mail.spam AS doubted, CASE
        WHEN standing >= {Standing.REPORTED:d} AND mail.said_at > report.said_at THEN ''
        WHEN contested THEN 'users disagree'
        WHEN report.spam != mail.spam THEN 'the site has it as ' || iif(mail.spam, 'spam', 'ham')
        WHEN sweeping AND standing = {Standing.CLAIMED:d} THEN 'it is one of many at once against sure verdicts'
        WHEN doubted THEN 'the last retrain doubted it'
        ELSE ''
    END AS dispute
    FROM report JOIN mail USING (id) LEFT JOIN held_out USING (id)"""


def entries(ledger: Ledger, which: str = "list", spam: bool | None = None, user: str | None = None) -> Iterable[Entry]:
    """The `list` and the `disputed` come latest first. A user's list has what that user said, not the site's labels.

    `suspects` are doubted, or score on the other label's side of even; the worst come first.
    """
    source, rest = _SELECT, "ORDER BY position DESC"
    if which == "suspects":  # a report since the retrain has settled the matter
        source += f" WHERE doubted OR {_AGAINST} > 0 AND said_at <= scored_at"
        rest = f"ORDER BY doubted DESC, {_AGAINST} DESC"
    elif which == "disputed":
        source = f"SELECT * FROM ({_REPORTS}) WHERE dispute != ''"
        rest = "GROUP BY id HAVING position = max(position) " + rest
    elif user is not None:
        source = f"{_REPORTS} UNION ALL {_SELECT} WHERE id NOT IN (SELECT id FROM report WHERE user = :user)"
    conditions = "1" + " AND spam = :spam" * (spam is not None) + " AND user = :user" * (user is not None)
    query = f"SELECT * FROM ({source}) WHERE {conditions} {rest}"
    return map(_entry, ledger.database.execute(query, {"spam": spam, "user": user}))


def entry(ledger: Ledger, mail_id: int) -> Entry:
    if row := mail_id.bit_length() < 64 and ledger.database.execute(f"{_SELECT} WHERE id = ?", (mail_id,)).fetchone():
        return _entry(row)
    raise NoSuchEntry(f"the ledger has no entry {mail_id}; `spamicity ledger list` shows the ids")


def last_said(ledger: Ledger, mail_id: int) -> bool:
    """Whether the latest report of the mail calls it spam; without one, whether its label does."""
    label = entry(ledger, mail_id).spam
    row = ledger.database.execute("SELECT spam FROM report WHERE id = ? ORDER BY said_at DESC", (mail_id,)).fetchone()
    return bool(row[0]) if row else label


def store_held_out(ledger: Ledger, scores: Iterable[tuple[int, float, bool]], position: int) -> None:
    """Takes id, log-odds and doubt. Mail that got its label after `position` was not trained on under that label."""
    with ledger.transaction() as execute:
        execute("DELETE FROM held_out")
        ledger.database.executemany(
            f"INSERT INTO held_out SELECT id, ?2, ?3, said_at FROM mail WHERE id = ?1 AND position <= {position:d}",
            scores,
        )


def _entry(row: Iterable[object]) -> Entry:
    found = Entry._make(row)
    return found._replace(spam=bool(found.spam), standing=Standing(found.standing), doubted=bool(found.doubted))
