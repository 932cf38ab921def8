"""The ledger as an administrator sees it: entries with their ids, origins and held-out scores."""

from collections.abc import Iterable
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.reports import IS_USERS_REPORT
from spamicity.store.ledger.statements import Standing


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
    dispute: str  # why what a user said is in question


_SELECT = f"SELECT {', '.join(Entry._fields[:-1])}, '' FROM mail LEFT JOIN held_out USING (id)"
_AGAINST = "log_odds * (1 - 2 * spam)"
# A user's statement in the shape of an entry. The administrator's later word on the mail settles any dispute.
_USERS = f"""SELECT mail.id AS id, identity, statement.spam AS spam, sent_at, statement.said_at AS position,
    iif(statement.spam = mail.spam, standing, {Standing.CLAIMED:d}) AS standing, statement.origin AS origin,
    speaker AS user, iif(way, statement.log_odds, held_out.log_odds) AS log_odds,
    doubted AND statement.spam = mail.spam AS doubted, CASE
        WHEN standing >= {Standing.REPORTED:d} AND mail.said_at > statement.said_at THEN ''
        WHEN contested THEN 'users disagree'
        WHEN taste AND standing < {Standing.AGREED:d} THEN 'others keep such mail'
        WHEN statement.spam != mail.spam THEN 'the site has it as ' || iif(mail.spam, 'spam', 'ham')
        WHEN sweeping AND standing = {Standing.CLAIMED:d} THEN 'it is one of many at once against sure verdicts'
        WHEN doubted AND way THEN 'the last retrain doubted it'
        ELSE ''
    END AS dispute, statement.spam != mail.spam AS contrary, way
    FROM statement CROSS JOIN mail USING (identity) LEFT JOIN held_out ON held_out.id = mail.id
    WHERE statement.spam IS NOT NULL"""


def _first_of_each_mail(source: str, order: str) -> str:
    ranked = f"SELECT *, row_number() OVER (PARTITION BY id ORDER BY {order}) AS place FROM ({source})"
    return f"SELECT {', '.join(Entry._fields)} FROM ({ranked}) WHERE place = 1"


def _disputed(condition: str) -> str:
    """Each mail's latest report that contradicts its label; failing that, its latest in dispute."""
    source = f"SELECT * FROM ({_USERS} AND {IS_USERS_REPORT}) WHERE dispute != '' AND {condition}"
    return _first_of_each_mail(source, "contrary DESC, position DESC")


def entries(ledger: Ledger, which: str = "list", spam: bool | None = None, user: str | None = None) -> Iterable[Entry]:
    """The `list` and the `disputed` come latest first. A user's list has what that user said, not the site's labels.

    `suspects` are doubted, or score on the other label's side of even; the worst come first.
    """
    source, order = _SELECT, "position DESC"
    conditions = "1" + " AND spam = :spam" * (spam is not None) + " AND user = :user" * (user is not None)
    if which == "suspects":  # the administrator's word, or a report since the retrain, has settled the matter
        source += f" WHERE standing < {Standing.VOUCHED:d} AND (doubted OR {_AGAINST} > 0 AND said_at <= scored_at)"
        order = f"doubted DESC, {_AGAINST} DESC"
    elif which == "disputed":
        source = _disputed(conditions)
    elif user is not None:
        source = _first_of_each_mail(f"{_USERS} AND speaker = :user", "way DESC")
    query = f"SELECT * FROM ({source}) WHERE {conditions} ORDER BY {order}"
    return map(_entry, ledger.execute(query, {"spam": spam, "user": user}))


def entry(ledger: Ledger, mail_id: int) -> Entry:
    if row := mail_id.bit_length() < 64 and ledger.execute(f"{_SELECT} WHERE id = ?", (mail_id,)).fetchone():
        return _entry(row)
    raise NoSuchEntry(f"the ledger has no entry {mail_id}; `spamicity ledger list` shows the ids")


def label_to_confirm(ledger: Ledger, mail_id: int) -> bool:
    """That of the report which `disputed` shows for the mail; without one, the mail's own."""
    row = ledger.execute(_disputed("id = ?"), (mail_id,)).fetchone()
    return (_entry(row) if row else entry(ledger, mail_id)).spam


def _entry(row: Iterable[object]) -> Entry:
    found = Entry._make(row)
    return found._replace(spam=bool(found.spam), standing=Standing(found.standing), doubted=bool(found.doubted))
