"""The learned mail itself: what is kept of each, and which of it trains or corrects a model."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import Standing, Way
from spamicity.store.verdicts.search import session_signals

SOLE_USER = "iif(shared, '', user)"  # on whose word alone a mail's label rests, if anyone's
IS_KNOWN_GOOD = f"NOT spam AND standing >= {Standing.FILED:d} AND doubted IS NOT 1"  # of mail joined with held_out


class Text(NamedTuple):
    """All that is derived from a mail's excerpt, and kept so as not to read it again."""

    version: int
    scan_text: bytes
    sketch: bytes
    list_key: bytes | None


class Cached(NamedTuple):
    version: int
    scan_text: bytes
    session: str  # the names of its SMTP session's signals


class Record(NamedTuple):
    """A mail on its way into the ledger, with who speaks of it and how."""

    identity: bytes
    sent_at: float | None
    text: Text
    zlib_excerpt: bytes
    way: Way = Way.FOLDER
    origin: str = ""  # the file or the service that it came from
    user: str = ""  # whose mailbox it was in, or who reports it
    wrapper: bytes | None = None  # the identity of another filter's report round it, which version 1 took for the mail
    alias: bytes | None = None  # another identity under which version 1 may have kept it


class Known(NamedTuple):
    id: int
    identity: bytes
    spam: bool
    standing: Standing
    confirmed: bool


class Reported(NamedTuple):
    """A mail that corrects a model."""

    id: int
    spam: bool
    position: int
    confirmed: bool


class Taught(NamedTuple):
    """A mail that a retrain learns from."""

    id: int
    identity: bytes
    sent_at: float | None
    spam: bool
    standing: Standing
    sole_user: str  # on whose word alone its label rests, if anyone's
    agreed: bool | None


class Good(NamedTuple):
    id: int
    position: int
    sketch: bytes | None
    log_odds: float | None  # held out, at the last retrain


def find(ledger: Ledger, identity: bytes | None, alias: bytes | None = None) -> Known | None:
    query = f"SELECT {', '.join(Known._fields)} FROM mail WHERE identity IN (?1, ?2) ORDER BY identity != ?1"
    row = ledger.execute(query, (identity, alias)).fetchone()
    return Known(row[0], row[1], bool(row[2]), Standing(row[3]), bool(row[4])) if row else None


def insert(ledger: Ledger, record: Record, spam: bool) -> Known:
    """It has no position, and `spam` stands in for its label, until that is derived."""
    execute, text, new_id = ledger.execute, record.text, ledger.note("last mail") + 1
    ledger.set_note("last mail", new_id)
    execute(
        "INSERT INTO mail (id, identity, spam, sent_at, position, standing, sketch, list_key)"
        " VALUES (?, ?, ?, ?, 0, ?, ?, ?)",
        (new_id, record.identity, spam, record.sent_at, Standing.CLAIMED, text.sketch, text.list_key),
    )
    execute("INSERT INTO scan_text VALUES (?, ?, ?)", (new_id, text.version, text.scan_text))
    execute("INSERT INTO message VALUES (?, ?)", (new_id, record.zlib_excerpt))
    if record.wrapper:
        execute("DELETE FROM mail WHERE identity = ?", (record.wrapper,))
    return Known(new_id, record.identity, spam, Standing.CLAIMED, False)


def drop(ledger: Ledger, mail_id: int) -> None:
    ledger.execute("DELETE FROM mail WHERE id = ?", (mail_id,))


def note_sessions(ledger: Ledger, records: Iterable[Record]) -> None:
    """Copies what each mail's SMTP session showed from the verdict log, which forgets it sooner."""
    for identity, names in session_signals(ledger.directory, [record.identity for record in records]).items():
        ledger.execute("UPDATE mail SET session = ? WHERE identity = ? AND session = ''", (" ".join(names), identity))


def message_of(ledger: Ledger, mail_id: int) -> bytes:
    row = ledger.execute("SELECT zlib_excerpt FROM message WHERE id = ?", (mail_id,)).fetchone()
    return zlib.decompress(row[0]) if row else b""  # it has been forgotten meanwhile


def cached_text(ledger: Ledger, mail_id: int) -> Cached:
    query = "SELECT version, text, session FROM mail JOIN scan_text USING (id) WHERE id = ?"
    return Cached._make(ledger.execute(query, (mail_id,)).fetchone() or (0, b"", ""))


def with_other_text(ledger: Ledger, version: int) -> list[int]:
    return [mail_id for (mail_id,) in ledger.execute("SELECT id FROM scan_text WHERE version != ?", (version,))]


def set_text(ledger: Ledger, mail_id: int, text: Text) -> None:
    ledger.execute("UPDATE scan_text SET version = ?, text = ? WHERE id = ?", (text.version, text.scan_text, mail_id))
    ledger.execute("UPDATE mail SET sketch = ?, list_key = ? WHERE id = ?", (text.sketch, text.list_key, mail_id))


def reported(ledger: Ledger, after: int, model_number: int) -> list[Reported]:
    """The mail reported after a position, oldest first. Reports against a later model stay with it."""
    query = "SELECT id, spam, position, confirmed FROM mail WHERE position > ? AND reported_to <= ? ORDER BY position"
    rows = ledger.execute(query, (after, model_number))
    return [Reported(mail_id, bool(spam), position, bool(confirmed)) for mail_id, spam, position, confirmed in rows]


def taught(ledger: Ledger) -> Iterator[Taught]:
    """Dated mail by date, and then the rest as it was learned."""
    query = f"""SELECT id, identity, sent_at, spam, standing, {SOLE_USER}, agreed FROM taught
        ORDER BY sent_at NULLS LAST, iif(sent_at IS NULL, id, identity)"""
    return map(Taught._make, ledger.execute(query))


def count_taught(ledger: Ledger) -> tuple[int, int, int]:
    """All of it, the dated, and the undated spam."""
    query = "SELECT count(*), count(sent_at), count(*) FILTER (WHERE spam AND sent_at IS NULL) FROM taught"
    mails, dated, undated_spam = ledger.execute(query).fetchone()
    return mails, dated, undated_spam


def sole_users(ledger: Ledger) -> dict[str, tuple[int, int]]:
    """How much of the taught ham and spam rests on each user's word alone; under '' is the rest."""
    query = f"SELECT {SOLE_USER} AS sole, sum(NOT spam), sum(spam) FROM taught GROUP BY sole"
    return {user: (ham, spam) for user, ham, spam in ledger.execute(query)}


def known_good(ledger: Ledger, limit: int) -> list[Good]:
    """The latest good mail, but for what users merely claim and what training doubted."""
    query = f"""SELECT id, position, sketch, log_odds FROM mail LEFT JOIN held_out USING (id)
        WHERE {IS_KNOWN_GOOD} ORDER BY position DESC LIMIT ?"""
    return list(map(Good._make, ledger.execute(query, (limit,))))


def store_held_out(ledger: Ledger, scores: Iterable[tuple[int, float, bool]], position: int) -> None:
    """Takes id, log-odds and doubt. Mail that got its label after `position` was not trained on under that label."""
    ledger.execute("DELETE FROM held_out")
    ledger.database.executemany(
        f"INSERT INTO held_out SELECT id, ?2, ?3, said_at FROM mail WHERE id = ?1 AND position <= {position:d}", scores
    )
