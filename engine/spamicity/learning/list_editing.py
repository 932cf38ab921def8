"""Changes the allow and deny lists at once, for the commands and for the web service."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.learning.added_entries import is_published, publish, standing
from spamicity.learning.list_cautions import cautions, entries_in, require_narrow
from spamicity.learning.speakers import site_ledger, user_named
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.settings import values
from spamicity.settings.added_lists import CLIENT, ENVELOPE, ENVELOPE_OR_FROM, VERIFIED
from spamicity.settings.policy import user_or_domain
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.list_changes import Change, changes, say

_LISTS = {True: "allow", False: "deny"}
_MEANINGS = {
    CLIENT: "It matches the client's IP address.",
    ENVELOPE_OR_FROM: "It matches the envelope sender and From.",
    VERIFIED: "It matches as a verified sender: the From address, and only when SPF or DKIM proves its domain.",
    ENVELOPE: "It matches the envelope sender, which anyone can forge. For a safer form, set senders.verify.",
}


class NotListed(SpamicityError):
    """The entry that is to be removed is not in that list."""


class Edited(NamedTuple):
    lines: list[str]  # what was done, in words
    made: list[Change]
    replaced: list[Change]  # the entries that were in force before, and no longer are
    warnings: list[str]


def additions(settings: Settings, given: str, owner: str, allows: bool, until: float | None, by: str) -> list[Change]:
    entries = entries_in(given, _LISTS[allows])
    for entry in entries:
        require_narrow(entry, _LISTS[allows])
    return [Change(owner, entry, allows, _form(settings, entry, allows), until, by) for entry in entries]


def removals(given: str, owner: str, allows: bool, by: str) -> list[Change]:
    return [Change(owner, entry, allows, "", None, by) for entry in entries_in(given, _LISTS[allows])]


def in_force(settings: Settings, note: Callable[[str], None]) -> list[Change]:
    with _published_ledger(settings, note) as ledger:
        return standing(changes(ledger), settings.policy, time.time())


def edit(settings: Settings, wanted: list[Change], note: Callable[[str], None]) -> Edited:
    """The engine goes by the new lists when this returns."""

    def entries() -> list[Change]:
        return [each for new in wanted for each in standing(changes(ledger, new.entry), settings.policy, time.time())]

    with _published_ledger(settings, note) as ledger, ledger.transaction():
        before = entries()
        lines = [line for change in wanted for line in _make(settings, ledger, change)]
        publish(settings, ledger)
        made, after = [changes(ledger, change.entry)[-1] for change in wanted], entries()
    warnings = [*_await_engine(settings), *(text for new in wanted if new.form for text in cautions(settings, new))]
    return Edited(lines, made, [each for each in before if each not in after], list(dict.fromkeys(warnings)))


def owner_named(settings: Settings, given: str) -> str:
    try:
        if "@" not in given and settings.policy.user_domain:
            values.recipient(given)
        elif (name := user_or_domain(given)).startswith("@"):
            return name
    except ValueError as error:
        raise SpamicityError(f"--recipient is '{given}': {error}") from error
    return user_named(settings, given)


def as_plain(change: Change) -> dict[str, object]:
    return {
        "list": _LISTS[change.allows],
        "entry": change.entry,
        "recipient": change.user or None,
        "matches": change.form or None,
        "until": change.until,
        "added": change.said_at / 1e9,
        "by": change.said_by,
        "host": change.host,
    }


@contextmanager
def _published_ledger(settings: Settings, note: Callable[[str], None]) -> Iterator[Ledger]:
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        if not is_published(settings, ledger):
            with ledger.transaction():
                if publish(settings, ledger):
                    note("The entries in force were not those of the ledger, and have been made again from it.")
        yield ledger


def _form(settings: Settings, entry: str, allows: bool) -> str:
    """It stays as it is when the settings change: a weaker one could be forged, and a stronger one lose mail."""
    if "@" not in entry:
        return CLIENT
    if not allows:
        return ENVELOPE_OR_FROM
    return VERIFIED if settings.senders.proves_authors else ENVELOPE


def _make(settings: Settings, ledger: Ledger, change: Change) -> Iterator[str]:
    """Records the change, and says what it does."""
    found = standing(changes(ledger, change.entry), settings.policy, time.time())
    before = {bool(each.allows): each for each in found if each.user == change.user}
    same, opposite = before.get(change.allows), before.get(not change.allows)
    name, other, whose = _LISTS[change.allows], _LISTS[not change.allows], change.user or "the site"
    if not change.form:
        if not same:
            raise NotListed(f"`{name}` has no entry {change.entry} for {whose}; {_where_else(change, found)}")
        say(ledger, change)
        yield f"Removed {change.entry} from the {name} list of {whose}."
        if opposite:
            yield f"It is in the {other} list {_lasting(opposite)}."
        return
    if opposite and change.until is None:
        say(ledger, change._replace(allows=not change.allows, form=""))
    say(ledger, change)
    yield f"{'Allowed' if change.allows else 'Denied'} {change.entry} for {whose}, {_lasting(change)}."
    yield _MEANINGS[change.form]
    if same:
        yield f"This replaces the entry that {same.said_by} added {_lasting(same)}."
    if opposite and change.until is None:
        yield f"It is no longer in the {other} list."
    elif opposite and change.until and (opposite.until is None or opposite.until > change.until):
        yield f"After that, its entry in the {other} list counts again."


def _where_else(change: Change, found: list[Change]) -> str:
    if not found:
        return f"one that is in policy.{_LISTS[change.allows]} must be removed from the settings file"
    option = f" --recipient {found[0].user}" if found[0].user else ""
    return f"did you mean `spamicity {_LISTS[found[0].allows]} --remove '{change.entry}'{option}`?"


def _lasting(change: Change) -> str:
    return "for good" if change.until is None else time.strftime("until %Y-%m-%d %H:%M", time.localtime(change.until))


def _await_engine(settings: Settings) -> Iterator[str]:
    """It has been notified of the new file, and answers only once it has dealt with that."""
    with closing(EngineClient(settings.engine_socket, 3)) as client, suppress(EngineError):
        if (in_use := client.status()["state_dir"]) != str(settings.state_dir):
            yield f"the running engine uses {in_use}, not {settings.state_dir}"
