"""`allow` and `deny`: change a list at once, or show what they have added to it."""

import json
import os
import pwd
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from spamicity.admin.list_cautions import cautions, entries_in, require_narrow
from spamicity.admin.model_text import date_of
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.added_entries import is_published, publish, standing
from spamicity.learning.speakers import site_ledger, user_named
from spamicity.printable import printable
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.settings import values
from spamicity.settings.added_lists import CLIENT, ENVELOPE, ENVELOPE_OR_FROM, SITE, VERIFIED
from spamicity.settings.load import load_settings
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


def configure(parser: ArgumentParser) -> None:
    entry_help = "an address, a domain, a pattern with *, or an IP network; without one, show the list"
    parser.add_argument("entry", metavar="ENTRY", nargs="?", help=entry_help)
    parser.add_argument("--recipient", metavar="ADDRESS", help="for this user or @domain alone")
    parser.add_argument("--for", metavar="TIME", dest="time", help="such as 30m, 12h or 7d; the default is for good")
    parser.add_argument("--remove", action="store_true", help="take the entry out of the list")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(arguments: Namespace) -> int:
    settings, allows = load_settings(arguments.config), arguments.command == "allow"
    owner = None if arguments.recipient is None else _owner_named(settings, arguments.recipient)
    wanted = _wanted(settings, arguments, owner or SITE, allows)
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger:
        if not is_published(settings, ledger):
            with ledger.transaction():
                if publish(settings, ledger):
                    note("The entries in force were not those of the ledger, and have been made again from it.")
        if not wanted:
            found = standing(changes(ledger), settings.policy, time.time())
            _show(settings, [each for each in found if each.allows == allows and owner in (None, each.user)], arguments)
            return 0
        with ledger.transaction():
            lines = [line for change in wanted for line in _make(settings, ledger, change)]
            publish(settings, ledger)
        if arguments.json:
            lines = [json.dumps(_as_json(changes(ledger, change.entry)[-1])) for change in wanted]
    _await_engine(settings)
    print("\n".join(lines if arguments.json else map(printable, lines)))
    for caution in dict.fromkeys(text for change in wanted if change.form for text in cautions(settings, change)):
        note(f"Warning: {printable(caution)}.")
    return 0


def _wanted(settings: Settings, arguments: Namespace, owner: str, allows: bool) -> list[Change]:
    if arguments.entry is None:
        if arguments.remove or arguments.time is not None:
            raise SpamicityError(f"{'--remove' if arguments.remove else '--for'} needs an entry")
        return []
    entries = entries_in(arguments.entry, arguments.command)
    if arguments.remove:
        if arguments.time is not None:
            raise SpamicityError("--remove is for good, and takes no --for")
        return [Change(owner, entry, allows, "", None, _person()) for entry in entries]
    try:
        until = None if arguments.time is None else time.time() + values.seconds(arguments.time)
    except ValueError as error:
        raise SpamicityError(f"--for is '{arguments.time}': {error}") from error
    for entry in entries:
        require_narrow(entry, arguments.command)
    return [Change(owner, entry, allows, _form(settings, entry, allows), until, _person()) for entry in entries]


def _owner_named(settings: Settings, given: str) -> str:
    try:
        if "@" not in given and settings.policy.user_domain:
            values.recipient(given)
        elif (name := user_or_domain(given)).startswith("@"):
            return name
    except ValueError as error:
        raise SpamicityError(f"--recipient is '{given}': {error}") from error
    return user_named(settings, given)


def _form(settings: Settings, entry: str, allows: bool) -> str:
    """It stays as it is when the settings change: a weaker one could be forged, and a stronger one lose mail."""
    if "@" not in entry:
        return CLIENT
    if not allows:
        return ENVELOPE_OR_FROM
    return VERIFIED if settings.senders.proves_authors else ENVELOPE


def _person() -> str:
    """Who is behind sudo, doas or su."""
    if name := os.environ.get("SUDO_USER") or os.environ.get("DOAS_USER"):
        return printable(name[:64])
    with suppress(OSError, ValueError, KeyError):
        return pwd.getpwuid(int(Path("/proc/self/loginuid").read_text())).pw_name
    with suppress(KeyError):
        return pwd.getpwuid(os.getuid()).pw_name
    return str(os.getuid())


def _make(settings: Settings, ledger: Ledger, change: Change) -> Iterator[str]:
    """Records the change, and says what it does."""
    found = standing(changes(ledger, change.entry), settings.policy, time.time())
    before = {bool(each.allows): each for each in found if each.user == change.user}
    same, opposite = before.get(change.allows), before.get(not change.allows)
    name, other, whose = _LISTS[change.allows], _LISTS[not change.allows], change.user or "the site"
    if not change.form:
        if not same:
            raise SpamicityError(f"`{name}` has no entry {change.entry} for {whose}; {_where_else(change, found)}")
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
    return "for good" if change.until is None else f"until {date_of(change.until)}"


def _await_engine(settings: Settings) -> None:
    """It has been notified of the new file, and answers only once it has dealt with that."""
    with closing(EngineClient(settings.engine_socket, 3)) as client, suppress(EngineError):
        if (in_use := client.status()["state_dir"]) != str(settings.state_dir):
            note(f"Warning: the running engine uses {in_use}, not {settings.state_dir}.")


def _show(settings: Settings, entries: list[Change], arguments: Namespace) -> None:
    entries.sort(key=lambda each: (each.user, each.entry))
    if arguments.json:
        for entry in entries:
            print(json.dumps(_as_json(entry)))
        return
    rows = [("entry", "recipient", "matches", "until", "added", "by")] if entries else []
    for each in entries:
        until, added = "-" if each.until is None else date_of(each.until), date_of(each.said_at / 1e9)
        rows.append((each.entry, each.user or "(all)", each.form, until, added, each.said_by))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
    name, forms = arguments.command, {each.form for each in entries}
    if not entries:
        note(f"`spamicity {name}` has no such entries. `spamicity settings policy.{name}` shows those of the settings.")
    if VERIFIED in forms and not settings.senders.proves_authors:
        note("Warning: no sender is verified now, so verified senders match nothing. Allow them again to change that.")
    if ENVELOPE in forms and settings.senders.proves_authors:
        note("Senders are verified now. Allow a sender again to give it that safer form.")


def _as_json(change: Change) -> dict[str, object]:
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
