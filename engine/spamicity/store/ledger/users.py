"""The ledger, user by user: what each has said, how far the site follows it, and erasing it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import TRAPS, Standing, Taste, Way, mark_of

_MOST_OF_A_SENDER = 500  # good mails that are looked at, so that a sender to all costs each user little
_REPORT = f"{Way.REPORT:d}"
# A user's report of a mail stands in for what that user's folder says of it.
_OWN_WORD = """statement.spam IS NOT NULL AND (way OR NOT EXISTS (
    SELECT 1 FROM statement AS report
    WHERE report.identity = statement.identity AND report.speaker = statement.speaker AND way AND spam IS NOT NULL
))"""
_WITH_MAIL = "statement CROSS JOIN mail USING (identity)"
_NO_TRAP = f"speaker != '{TRAPS}'"
_FOR_OWN_MAIL = f"{_NO_TRAP} AND statement.spam IS NOT NULL AND (way = {_REPORT} OR taste OR at_odds)"
# What the administrator or several users have settled is no longer the matter of one mailbox.
_NOT_FOLLOWED = f"(taste OR standing <= {Standing.FILED:d} AND (statement.spam != mail.spam OR doubted IS 1))"


class Tally(NamedTuple):
    user: str
    reported_ham: int
    reported_spam: int
    filed: int  # mails that were read from the user's folders, and that the user has not reported


class Sorted(NamedTuple):
    """A mail that a speaker keeps or junks."""

    statement_id: int
    speaker: str
    mail_id: int
    sketch: bytes
    sender: bytes | None
    list_key: bytes | None
    session: str


class Own(NamedTuple):
    """A statement that bears on its user's own mail."""

    sketch: bytes
    spam: bool
    misjudged: bool
    said_at: int
    taste: Taste
    sender: bytes | None
    list_key: bytes | None
    sent_at: float | None


class Following(NamedTuple):
    """How far the site follows one user's word for one label."""

    user: str
    spam: bool
    mails: int
    not_followed: int


class Kept(NamedTuple):
    """A mail that a speaker calls good."""

    speaker: str
    mail_id: int
    log_odds: float | None  # held out; None if the model did not learn it as good
    doubted: bool
    said_at: int
    at_odds: bool


def tallies(ledger: Ledger) -> list[Tally]:
    query = f"""SELECT speaker, sum(way AND NOT spam), sum(way AND spam), sum(NOT way) FROM statement
        WHERE speaker != '' AND {_OWN_WORD} GROUP BY speaker ORDER BY speaker"""
    return list(map(Tally._make, ledger.execute(query)))


def has_several_speakers(ledger: Ledger) -> bool:
    """Besides the traps."""
    others = f"FROM statement WHERE {_NO_TRAP}"
    query = f"SELECT (SELECT min(speaker) {others}) < (SELECT max(speaker) {others})"
    return bool(ledger.execute(query).fetchone()[0])


def sorted_mail(ledger: Ledger, spam: bool) -> Iterator[Sorted]:
    """Each speaker's latest first, and the speakers in turn: the start of it is a fair sample."""
    query = f"""SELECT statement.id, speaker, mail.id, sketch, sender, list_key, session FROM {_WITH_MAIL}
        WHERE statement.spam = ? AND {_NO_TRAP} AND {_OWN_WORD} AND sketch IS NOT NULL
        AND (statement.spam = mail.spam OR statement.spam OR standing <= {Standing.FILED:d})
        ORDER BY row_number() OVER (PARTITION BY speaker ORDER BY sent_at DESC, identity), speaker"""
    return map(Sorted._make, ledger.execute(query, (spam,)))


def set_tastes(ledger: Ledger, tastes: Mapping[int, Taste]) -> None:
    """By the ids of statements. All others have none."""
    _set_marks(ledger, "taste", tastes)


def following(ledger: Ledger) -> list[Following]:
    query = f"""SELECT speaker, statement.spam, count(*), sum({_NOT_FOLLOWED})
        FROM {_WITH_MAIL} LEFT JOIN held_out ON held_out.id = mail.id
        WHERE speaker != '' AND {_NO_TRAP} AND {_OWN_WORD} GROUP BY speaker, statement.spam"""
    return [Following(user, bool(spam), mails, others) for user, spam, mails, others in ledger.execute(query)]


def set_at_odds(ledger: Ledger, mailboxes: Iterable[Following]) -> None:
    """Marks the folders' statements there that the site does not follow, and no others."""
    query = f"""SELECT statement.id FROM {_WITH_MAIL} LEFT JOIN held_out ON held_out.id = mail.id
        WHERE speaker = ? AND NOT way AND statement.spam = ? AND {_OWN_WORD} AND {_NOT_FOLLOWED}"""
    _set_marks(ledger, "at_odds", {found: 1 for each in mailboxes for (found,) in ledger.execute(query, each[:2])})


def kept_mail(ledger: Ledger) -> Iterator[Kept]:
    """By speaker, and each one's in an order that is as good as random."""
    query = f"""SELECT speaker, mail.id, iif(mail.spam, NULL, held_out.log_odds), doubted IS 1 OR mail.spam,
        statement.said_at, at_odds FROM {_WITH_MAIL} LEFT JOIN held_out ON held_out.id = mail.id
        WHERE NOT statement.spam AND {_OWN_WORD} AND NOT sweeping
        AND (NOT mail.spam OR standing <= {Standing.FILED:d} OR standing = {Standing.REPORTED:d} AND speaker != '')
        ORDER BY speaker, identity"""
    return map(Kept._make, ledger.execute(query))


def users_with_own_statements(ledger: Ledger, login: str | None = None) -> list[str]:
    """With a login, only the addresses that start with it."""
    which = "speaker != ''" if login is None else "speaker > :login || '@' AND speaker < :login || 'A'"
    query = f"SELECT DISTINCT speaker FROM statement WHERE {which} AND {_FOR_OWN_MAIL}"
    return [user for (user,) in ledger.execute(query, {"login": login})]


def own_statements(ledger: Ledger, names: Sequence[str], limit: int) -> list[Own]:
    """Under a user's two names: reports first, the latest first. None if the first name has none."""
    query = f"""SELECT sketch, statement.spam, misjudged, statement.said_at, taste, sender, list_key, sent_at
        FROM {_WITH_MAIL} WHERE speaker IN (?1, ?2) AND {_FOR_OWN_MAIL} AND {_OWN_WORD} AND sketch IS NOT NULL
        AND EXISTS (SELECT 1 FROM statement WHERE speaker = ?1 AND {_FOR_OWN_MAIL})
        ORDER BY way DESC, statement.said_at DESC LIMIT ?3"""
    return list(map(Own._make, ledger.execute(query, (*names, limit))))


def keeps_mail_from(
    ledger: Ledger, sender: bytes, names: Sequence[str], by: Sequence[str] | None, after: float
) -> bool:
    """Whether the address has sent good mail, since a date, that the user of these two names has not junked.

    It is good on the word of one of the speakers `by`; if that is None, by the site's label.
    """
    latest = f"""SELECT identity, sent_at, standing FROM mail WHERE sender = ? AND spam = 0
        ORDER BY id DESC LIMIT {_MOST_OF_A_SENDER}"""
    among = ", ".join("?" * len(by or ()))
    is_good = (
        f"EXISTS (SELECT 1 FROM statement WHERE identity = mail.identity AND speaker IN ({among}) AND NOT spam)"
        if by
        else f"standing >= {Standing.FILED:d}"
    )
    query = f"""SELECT 1 FROM ({latest}) AS mail WHERE coalesce(sent_at, 0) >= ? AND {is_good} AND NOT EXISTS (
        SELECT 1 FROM statement WHERE identity = mail.identity AND speaker IN (?, ?) AND spam
    )"""
    return bool(ledger.execute(query, (sender, after, *(by or ()), *names)).fetchone())


def time_to_erase(ledger: Ledger, user: str) -> int:
    """Now, and after all that the user is known to have said."""
    query = """SELECT max(said_at) FROM (
        SELECT said_at FROM statement WHERE speaker = ?1 UNION ALL SELECT said_at FROM list_change WHERE user != ''
    )"""
    return max(ledger.now(), ledger.execute(query, (user,)).fetchone()[0] or 0)


def erase_user(ledger: Ledger, user: str, until: int) -> int:
    """Deletes the user's folders, and statements up to then, and leaves a mark. Returns how many were reports."""
    given, which = (user, until), "?1 IN (speaker, named) AND said_at <= ?2"
    theirs = f"SELECT identity FROM statement WHERE {which}"
    (reports,) = ledger.execute(f"SELECT count(*) FROM ({theirs} AND way AND spam IS NOT NULL)", given).fetchone()
    names = [name for (name,) in ledger.execute(f"SELECT DISTINCT named FROM statement WHERE {which}", given)]
    if user != TRAPS:  # the path of a user's mail names her
        ledger.execute(
            f"UPDATE statement SET origin = '' WHERE speaker = '' AND origin != '' AND identity IN ({theirs})", given
        )
    ledger.execute("INSERT OR IGNORE INTO stale SELECT identity FROM mail WHERE user = ?", (user,))
    ledger.execute(f"DELETE FROM statement WHERE {which}", given)
    for table in ("folder", "witness"):
        ledger.execute(f"DELETE FROM {table} WHERE user = ?", (user,))
    for name in {user, *names}:  # other hosts know a statement by the name under which it was made
        note_erasure(ledger, mark_of(name), until)
    return int(reports)


def note_erasure(ledger: Ledger, mark: bytes, until: int) -> bool:
    """Whether that is news."""
    query = (
        "REPLACE INTO erased SELECT ?1, ?2 WHERE NOT EXISTS (SELECT 1 FROM erased WHERE mark = ?1 AND erased_at >= ?2)"
    )
    return ledger.execute(query, (mark, until)).rowcount > 0


def erasures(ledger: Ledger) -> dict[bytes, int]:
    """When each user was last erased, by `mark_of` her name."""
    return dict(ledger.execute("SELECT mark, erased_at FROM erased"))


def names_in_use(ledger: Ledger) -> list[str]:
    query = "SELECT speaker FROM statement UNION SELECT named FROM statement UNION SELECT user FROM folder"
    return [name for (name,) in ledger.execute(f"{query} UNION SELECT user FROM witness") if name]


def erased_at(ledger: Ledger, *names: str) -> int:
    """When a user of one of these names was last erased, or 0."""
    query = f"SELECT coalesce(max(erased_at), 0) FROM erased WHERE mark IN ({', '.join('?' * len(names))})"
    return int(ledger.execute(query, list(map(mark_of, names))).fetchone()[0])


def _set_marks(ledger: Ledger, column: str, marks: Mapping[int, int]) -> None:
    before = dict(ledger.execute(f"SELECT id, {column} FROM statement WHERE {column}"))
    for changed in (each for each in before.keys() | marks.keys() if before.get(each) != marks.get(each)):
        ledger.execute(f"UPDATE statement SET {column} = ? WHERE id = ?", (marks.get(changed, 0), changed))
        ledger.execute("INSERT INTO user_change (speaker) SELECT speaker FROM statement WHERE id = ?", (changed,))
        if column == "taste":  # the other mark has no part in a label
            ledger.execute("INSERT OR IGNORE INTO stale SELECT identity FROM statement WHERE id = ?", (changed,))
