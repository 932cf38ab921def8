"""The learned mail whose SMTP session may be in another host's verdict log."""

from collections.abc import Mapping, Sequence

from spamicity.store.ledger.connection import Ledger

_LOOKED_UP = "site sessions"  # a note: the id of the last mail that was looked for in the site's log


def not_looked_up(ledger: Ledger, limit: int) -> dict[int, bytes]:
    """The identities of new mail, by id."""
    query = "SELECT id, identity FROM mail WHERE id > ? ORDER BY id LIMIT ?"
    return dict(ledger.execute(query, (ledger.note(_LOOKED_UP) or 0, limit)))


def set_looked_up(ledger: Ledger, mail_id: int) -> None:
    ledger.set_note(_LOOKED_UP, mail_id)


def without_session(ledger: Ledger, identities: Sequence[bytes]) -> list[bytes]:
    query = f"SELECT identity FROM mail WHERE identity IN ({','.join('?' * len(identities))}) AND session = ''"
    return [identity for (identity,) in ledger.execute(query, identities)]


def set_sessions(ledger: Ledger, signals: Mapping[bytes, Sequence[str]]) -> None:
    query = "UPDATE mail SET session = ? WHERE identity = ? AND session = ''"
    ledger.database.executemany(query, ((" ".join(names), identity) for identity, names in signals.items()))
