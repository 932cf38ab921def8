"""`allow` and `deny`: change a list at once, or show what they have added to it."""

import json
import os
import pwd
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from spamicity.admin.model_text import date_of
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.list_editing import additions, as_plain, edit, in_force, owner_named, removals
from spamicity.printable import printable
from spamicity.settings import values
from spamicity.settings.added_lists import ENVELOPE, SITE, VERIFIED
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.ledger.list_changes import Change


def configure(parser: ArgumentParser) -> None:
    entry_help = "an address, a domain, a pattern with *, or an IP network; without one, show the list"
    parser.add_argument("entry", metavar="ENTRY", nargs="?", help=entry_help)
    parser.add_argument("--recipient", metavar="ADDRESS", help="for this user or @domain alone")
    parser.add_argument("--for", metavar="TIME", dest="time", help="such as 30m, 12h or 7d; the default is for good")
    parser.add_argument("--remove", action="store_true", help="take the entry out of the list")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(arguments: Namespace) -> int:
    settings, allows = load_settings(arguments.config), arguments.command == "allow"
    owner = None if arguments.recipient is None else owner_named(settings, arguments.recipient)
    if not (wanted := _wanted(settings, arguments, owner or SITE, allows)):
        found = in_force(settings, note)
        _show(settings, [each for each in found if each.allows == allows and owner in (None, each.user)], arguments)
        return 0
    done = edit(settings, wanted, note)
    print("\n".join(map(json.dumps, map(as_plain, done.made)) if arguments.json else map(printable, done.lines)))
    for warning in done.warnings:
        note(f"Warning: {printable(warning)}.")
    return 0


def _wanted(settings: Settings, arguments: Namespace, owner: str, allows: bool) -> list[Change]:
    if arguments.entry is None:
        if arguments.remove or arguments.time is not None:
            raise SpamicityError(f"{'--remove' if arguments.remove else '--for'} needs an entry")
        return []
    if arguments.remove:
        if arguments.time is not None:
            raise SpamicityError("--remove is for good, and takes no --for")
        return removals(arguments.entry, owner, allows, _person())
    try:
        until = None if arguments.time is None else time.time() + values.seconds(arguments.time)
    except ValueError as error:
        raise SpamicityError(f"--for is '{arguments.time}': {error}") from error
    return additions(settings, arguments.entry, owner, allows, until, _person())


def _person() -> str:
    """Who is behind sudo, doas or su."""
    if name := os.environ.get("SUDO_USER") or os.environ.get("DOAS_USER"):
        return printable(name[:64])
    with suppress(OSError, ValueError, KeyError):
        return pwd.getpwuid(int(Path("/proc/self/loginuid").read_text())).pw_name
    with suppress(KeyError):
        return pwd.getpwuid(os.getuid()).pw_name
    return str(os.getuid())


def _show(settings: Settings, entries: list[Change], arguments: Namespace) -> None:
    entries.sort(key=lambda each: (each.user, each.entry))
    if arguments.json:
        for entry in entries:
            print(json.dumps(as_plain(entry)))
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
