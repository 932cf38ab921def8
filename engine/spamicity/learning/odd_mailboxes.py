"""Tells which mailboxes a retrain did not follow, and has those users' own mail follow them all the same."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spamicity.learning.user_reports import take_in_changes
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import sole_users
from spamicity.store.ledger.statements import TRAPS
from spamicity.store.ledger.users import Following, following, has_several_speakers, set_at_odds
from spamicity.store.locks import locked
from spamicity.training.corpus.quota import speakers_quota

# Mails, and their share of what the user has of that label. A few per cent are misfiled in any mailbox.
_AT_ODDS = ((10, 0.2), (100, 0.08))


class Oversized(NamedTuple):
    user: str
    spam: bool
    mails: int
    counted_as: int


def mailboxes_at_odds(ledger: Ledger) -> list[Following]:
    """By the last retrain's doubts. The worst first."""
    found = [
        each
        for each in (following(ledger) if has_several_speakers(ledger) else ())
        if any(each.not_followed >= max(mails, share * each.mails) for mails, share in _AT_ODDS)
    ]
    return sorted(found, key=lambda each: -each.not_followed)


def oversized_mailboxes(ledger: Ledger) -> Iterator[Oversized]:
    """Those that training weighed down to under half."""
    counts = sole_users(ledger)
    rest = counts.pop("", (0, 0))
    counts.pop(TRAPS, None)
    for spam in (False, True):
        most = speakers_quota([each[spam] for each in counts.values()], rest[spam])
        weighed_alike = not rest[spam] and all(each[spam] > most or not each[spam] for each in counts.values())
        for user, each in () if weighed_alike else counts.items():
            if each[spam] > 2 * most:
                yield Oversized(user, spam, each[spam], most)


def follow_for_their_users(settings: Settings, ledger: Ledger, mailboxes: Sequence[Following]) -> None:
    with locked(settings.state_dir, "models"):
        with ledger.transaction():
            set_at_odds(ledger, mailboxes)
        take_in_changes(settings, ledger)
