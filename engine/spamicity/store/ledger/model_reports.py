"""Tells the reports that a site's model has learned from those that correct it.

Positions and models' numbers differ from host to host, so this goes by the statements, which do not.
"""

from collections.abc import Sequence

from spamicity.store.learned_reports import MOST_LISTED, LearnedReports, key_of
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Reported
from spamicity.store.ledger.statements import Standing


def learned_reports(ledger: Ledger, position: int, made_at: int, model_number: int | None = None) -> LearnedReports:
    """Of a model made from this ledger. With its number, reports against later models are listed too."""
    query = f"""SELECT identity, said_at FROM mail WHERE standing >= {Standing.AGREED:d}
        AND (position <= ? OR reported_to > ?) ORDER BY said_at DESC LIMIT {MOST_LISTED + 1}"""
    rows = ledger.execute(query, (position, model_number)).fetchall()
    all_until = rows.pop()[1] if len(rows) > MOST_LISTED else 0
    return LearnedReports(made_at, all_until, frozenset(key_of(*row) for row in rows))


def not_learned(
    ledger: Ledger, learned: LearnedReports, but_during: Sequence[range], model_number: int | None = None
) -> list[Reported]:
    """As mail.reported: oldest first, and with a number, without the reports against later models."""
    query = """SELECT id, spam, position, confirmed, identity, said_at FROM mail
        WHERE reported_to <= coalesce(?, reported_to) AND said_at > ? ORDER BY position"""
    rows = ledger.execute(query, (model_number, learned.all_until))
    return [
        Reported(mail_id, bool(spam), position, bool(confirmed))
        for mail_id, spam, position, confirmed, identity, said_at in rows
        if key_of(identity, said_at) not in learned.keys and not any(said_at in each for each in but_during)
    ]
