"""Writes each user's file, by which that user's mail follows her reports and her taste."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

from spamicity.learning.speakers import names_of
from spamicity.model.sketch import EMPTY, SENDER_BYTES, SKETCH_BYTES
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.ledger.statements import ADMINISTRATOR, Taste
from spamicity.store.ledger.users import Own, keeps_mail_from, own_statements, users_with_own_statements
from spamicity.store.user_files import BY_CONTENT, MISJUDGED, WHOLE_LIST, Row, remove_all, write_rows

_A_HABIT = 3  # mails that a user has junked from one address
_MOST_LISTS = 50  # of one user


def publish(state_dir: Path, ledger: Ledger, users: Iterable[str]) -> None:
    """An address's file has its login's statements too, so that a mail needs only one."""
    for name in {name for user in users for name in (user, *users_with_own_statements(ledger, login=user))}:
        write_rows(state_dir, name, _rows(ledger, names_of(name)))


def publish_afresh(state_dir: Path, ledger: Ledger) -> None:
    """For a ledger that has taken another's place. Needs the "models" lock."""
    remove_all(state_dir)
    publish(state_dir, ledger, users_with_own_statements(ledger))


def _rows(ledger: Ledger, names: Sequence[str]) -> list[Row]:
    """The latest first."""
    statements = own_statements(ledger, names, MOST_REPORTS)
    junked = Counter(each.sender for each in statements if each.spam)
    keeps = cache(partial(keeps_mail_from, ledger, names=tuple(names)))

    def sends_good_mail(own: Own) -> bool:
        """A contact form does, among the pitches. A newsletter that she has stopped reading does not."""
        if not own.spam or not own.sender:
            return False
        if own.list_key:
            return own.taste == Taste.WHOLE_LIST or keeps(own.sender, by=tuple(names), after=own.sent_at or 0)
        by = None if junked[own.sender] < _A_HABIT else (ADMINISTRATOR,)
        return keeps(own.sender, by=tuple(names), after=0) or keeps(own.sender, by=by, after=0)

    rows = [
        Row(own.sketch, own.spam, BY_CONTENT if sends_good_mail(own) else MISJUDGED * own.misjudged, own.said_at / 1e9)
        for own in statements
    ]
    lists = dict.fromkeys(own.list_key for own in statements if own.list_key and own.taste == Taste.WHOLE_LIST)
    no_words = bytes([EMPTY]) * (SKETCH_BYTES - SENDER_BYTES)
    rows += [Row(no_words + key, True, WHOLE_LIST, 0) for key in list(lists)[:_MOST_LISTS]]
    return sorted(rows, key=lambda row: -row.said_at)
