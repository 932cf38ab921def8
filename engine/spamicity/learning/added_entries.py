"""Derives the entries of `allow` and `deny` from the ledger, and publishes them for the mail path."""

import time
from collections.abc import Iterable
from functools import cache

from spamicity.learning.speakers import site_ledger
from spamicity.settings.added_lists import FILE_NAME, Added, AddedLists, encoded
from spamicity.settings.schema import Policy, Settings
from spamicity.store.files import write_atomically
from spamicity.store.ledger import list_changes
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.list_changes import Change
from spamicity.store.owner import as_owner


def standing(changes: Iterable[Change], policy: Policy, now: float) -> list[Change]:
    """The additions that are neither replaced, removed nor expired, in order, with their users as named today."""
    owner_of = cache(lambda user: _owner(policy, user))
    latest: dict[tuple[str, str, bool], Change] = {}
    for change in changes:
        if (owner := owner_of(change.user)) != change.user:
            change = change._replace(user=owner)
        latest.pop(change[:3], None)
        latest[change[:3]] = change
    return [change for change in latest.values() if change.form and (change.until is None or now < change.until)]


def publish(settings: Settings, ledger: Ledger) -> bool:
    """Whether that changed the file. Needs a transaction, which keeps other writers away and undoes a failure."""
    if is_published(settings, ledger):
        return False
    entries: dict[str, list[Added]] = {}
    for change in standing(list_changes.changes(ledger), settings.policy, time.time()):
        added = Added(change.entry, bool(change.allows), change.form, change.until, change.said_by)
        entries.setdefault(change.user, []).append(added)
    content = encoded(entries, _source(ledger))
    with as_owner(settings.state_dir):
        write_atomically(settings.state_dir / FILE_NAME, content)
    return True


def is_published(settings: Settings, ledger: Ledger) -> bool:
    published = AddedLists(settings.state_dir)
    return not published.is_lost() and published.source == _source(ledger)


def repair(settings: Settings) -> None:
    """For the engine's helper. A ledger that has no rows at all may have lost them, so it replaces nothing."""
    with site_ledger(settings) as ledger, ledger.transaction():
        if list_changes.fingerprint(ledger):
            publish(settings, ledger)


def erase_entries(settings: Settings, ledger: Ledger, user: str, until: int) -> int:
    """Needs a transaction. Returns how many were in force."""
    policy = settings.policy
    if not (spellings := [each for each in list_changes.users(ledger) if user in (each, _owner(policy, each))]):
        return 0
    own = (change for change in list_changes.changes(ledger) if change.user in spellings)
    count = len(standing(own, policy, time.time()))
    list_changes.erase(ledger, spellings, until)
    publish(settings, ledger)
    return count


def _owner(policy: Policy, user: str) -> str:
    return policy.user_of(user) if user[:1] not in ("", "@") else user


def _source(ledger: Ledger) -> str:
    rows = list_changes.fingerprint(ledger)
    return rows and f"{rows} {ledger.note('naming')}"
