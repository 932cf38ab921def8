"""Keeps this host's notes of releases and the database's the same, so that either can be restored from a backup."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail
from spamicity.store.releases import Attempt, Releases
from spamicity.store.restore_sign import note_compared
from spamicity.store.site import kept
from spamicity.store.site.connection import Database


def compare_all(settings: Settings, database: Database) -> None:
    """This host takes the notes of the copies that it has, whichever host made them."""
    copies, names = KeptMail(settings.state_dir), Releases(settings.state_dir).names()
    theirs = kept.all_attempts(database)
    _compare(settings, database, names, theirs, {each.name for each in theirs if copies.has(each.name)})
    note_compared(settings.state_dir)
    kept.expire_attempts(database, names)


def compare_one(settings: Settings, database: Database, name: str) -> None:
    """All of its queue id, since a mail on hold can be noted under the name of a copy that has gone."""
    queue_id = name.partition(".")[0]
    names = {each for each in Releases(settings.state_dir).names() if each.startswith(f"{queue_id}.")}
    theirs = kept.attempts_by_queue_id(database, queue_id, settings.site.host_name, {name, *names})
    _compare(settings, database, names, theirs, {each.name for each in theirs})


def _compare(
    settings: Settings, database: Database, names: Iterable[str], theirs: Sequence[Attempt], wanted: Collection[str]
) -> None:
    releases, ours = Releases(settings.state_dir), []
    for name in names:
        with suppress(SpamicityError):  # a damaged note stops only the release of its own mail
            ours += releases.attempts(name)
    for attempt in _news(theirs, ours):
        if attempt.name in wanted:
            releases.adopt(attempt)
    kept.write_attempts(database, _news(ours, theirs), settings.site.host_name)


def _news(attempts: Iterable[Attempt], known: Iterable[Attempt]) -> list[Attempt]:
    states = {(each.name, each.id): each.state for each in known}
    return [each for each in attempts if each.state > states.get((each.name, each.id), -1)]
