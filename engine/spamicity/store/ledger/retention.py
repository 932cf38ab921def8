"""Finds and drops the mail that the retention settings have no room for, and keeps a sample of it for a while."""

import json
from collections.abc import Iterable, Iterator

from spamicity.store.ledger.connection import RECORDING, Ledger
from spamicity.store.ledger.mail import IS_KNOWN_GOOD, SOLE_USER
from spamicity.store.ledger.statements import Standing

_MOST_WITNESSES = 300  # enough to tell a loss of one mail in ten from chance
_WITHDRAWALS_KEPT = 60 * 86400 * 10**9  # nanoseconds in which what was taken back may still turn up


def latest_age_mark(ledger: Ledger) -> int | None:
    mark: int | None = ledger.execute("SELECT max(aged_from) FROM mail").fetchone()[0]
    return mark


def learned_before(ledger: Ledger, clock: int) -> list[int]:
    return [mail_id for (mail_id,) in ledger.execute("SELECT id FROM mail WHERE position AND aged_from < ?", (clock,))]


def by_worth(ledger: Ledger) -> Iterator[tuple[int, str, bool]]:
    """Each mail's id, its one user if it has one, and its label. First what is vouched for, then the latest."""
    order = f"standing = {Standing.VOUCHED:d} DESC, position DESC"
    return ledger.execute(f"SELECT id, {SOLE_USER}, spam FROM mail ORDER BY {order}")


def drop_mail(ledger: Ledger, mail_ids: Iterable[int]) -> None:
    """Some of the good mail stays as witnesses, about as much of each user's."""
    listed, which = (json.dumps(list(mail_ids)),), "id IN (SELECT value FROM json_each(?))"
    in_turn = "ORDER BY row_number() OVER (PARTITION BY user ORDER BY identity), identity"
    sample = f"SELECT id FROM mail LEFT JOIN held_out USING (id) WHERE {which} AND {IS_KNOWN_GOOD} {in_turn}"
    ledger.execute(
        f"""REPLACE INTO witness SELECT identity, user, aged_from, text FROM mail JOIN scan_text USING (id)
        WHERE id IN ({sample} LIMIT {_MOST_WITNESSES})""",
        listed,
    )
    surplus = f"SELECT identity FROM witness {in_turn} LIMIT -1 OFFSET {_MOST_WITNESSES}"
    ledger.execute(f"DELETE FROM witness WHERE identity IN ({surplus})")
    if not ledger.is_shared:  # a host that has left decides nothing for the site, and starts afresh if it returns
        ledger.execute("DELETE FROM note WHERE name = ?", (RECORDING,))
    ledger.execute(f"DELETE FROM mail WHERE {which}", listed)


def witnesses(ledger: Ledger) -> list[bytes]:
    """Their scan texts."""
    return [text for (text,) in ledger.execute("SELECT text FROM witness")]


def drop_witnesses(ledger: Ledger, learned_before: int | None = None) -> None:
    ledger.execute("DELETE FROM witness WHERE ?1 IS NULL OR aged_from < ?1", (learned_before,))


def drop_witness(ledger: Ledger, identity: bytes) -> None:
    ledger.execute("DELETE FROM witness WHERE identity = ?", (identity,))


def drop_old_withdrawals(ledger: Ledger) -> None:
    unsent = "SELECT 1 FROM unsent WHERE kind = 0 AND row = +statement.id"
    query = f"DELETE FROM statement WHERE spam IS NULL AND said_at < ? AND NOT EXISTS ({unsent})"
    ledger.execute(query, (ledger.now() - _WITHDRAWALS_KEPT,))
