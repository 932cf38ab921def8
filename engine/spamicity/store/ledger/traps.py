"""What the traps have said in the ledger, and the good mail that they may not speak against."""

from typing import NamedTuple

from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import TRAPS, Standing

_CAUGHT = f"statement CROSS JOIN mail USING (identity) WHERE speaker = '{TRAPS}' AND statement.spam"
# Anyone's word will do, also a lone user's or one that training doubts, unless the site has overruled it.
_KEPT = f"""statement CROSS JOIN mail USING (identity)
    WHERE statement.spam = 0 AND (NOT mail.spam OR standing <= {Standing.FILED:d})"""


class Caught(NamedTuple):
    statement_id: int
    said_at: int
    identity: bytes
    sketch: bytes
    list_key: bytes | None
    origin: str


def caught(ledger: Ledger) -> list[Caught]:
    """The latest first."""
    query = f"""SELECT statement.id, statement.said_at, identity, sketch, list_key, statement.origin
        FROM {_CAUGHT} AND sketch IS NOT NULL ORDER BY statement.said_at DESC"""
    return list(map(Caught._make, ledger.execute(query)))


def trapped_alone(ledger: Ledger) -> list[int]:
    """The ids of the mail that no one else speaks of, the latest first."""
    query = f"SELECT mail.id FROM {_CAUGHT} AND user = speaker ORDER BY statement.said_at DESC"
    return [mail_id for (mail_id,) in ledger.execute(query)]


def is_misnamed(ledger: Ledger) -> bool:
    query = "SELECT 1 FROM statement WHERE speaker > ?1 || '@' AND speaker < ?1 || 'A' AND named = ?1"
    return bool(ledger.execute(query, (TRAPS,)).fetchone())


def others_statements(ledger: Ledger) -> tuple[int, int]:
    """The last id and their number, of which one changes whenever anyone else says or loses anything."""
    query = f"SELECT coalesce(max(id), 0), count(*) FROM statement WHERE speaker != '{TRAPS}'"
    last, count = ledger.execute(query).fetchone()
    return last, count


def kept_sketches(ledger: Ledger, limit: int, after_statement: int = 0) -> bytes:
    """Of the mail that was called good last."""
    query = f"SELECT sketch FROM {_KEPT} AND statement.id > ? AND sketch IS NOT NULL ORDER BY statement.id DESC LIMIT ?"
    return b"".join({sketch for (sketch,) in ledger.execute(query, (after_statement, limit))})


def kept_sources(ledger: Ledger) -> set[bytes]:
    """The keys of the senders and the lists of all good mail."""
    return {key for row in ledger.execute(f"SELECT DISTINCT sender, list_key FROM {_KEPT}") for key in row if key}
