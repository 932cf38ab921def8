"""`ledger`: shows and settles what was learned, lists and erases users, backs up and restores."""

import json
import sys
import time
from argparse import SUPPRESS, ArgumentParser, Namespace
from itertools import islice
from pathlib import Path
from typing import Any

from spamicity.admin import labelled_mail
from spamicity.admin.model_text import date_of
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.added_entries import standing
from spamicity.learning.reports import erase, restore_ledger
from spamicity.learning.review import described, report_entries
from spamicity.learning.speakers import names_of, site_ledger, speaker_named
from spamicity.printable import printable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.backup import back_up
from spamicity.store.ledger.entries import entries
from spamicity.store.ledger.list_changes import changes
from spamicity.store.ledger.statements import TRAPS
from spamicity.store.ledger.users import tallies

_SCREENFUL = 40
_ROW = "{:>7} {:<5} {:>9} {:<16}  {:<28.28} {:<40.40} {}"
_NONE = {
    "list": "No such mail is learned.",
    "suspects": "Nothing looked mislabelled at the last `spamicity retrain`.",
    "disputed": "No report is disputed.",
}
_NEXT_STEP = {
    "suspects": "Training leaves out those with a ?. Settle one with `spamicity ledger relabel ID ham|spam`.",
    "disputed": "Settle one for everyone with `spamicity ledger confirm ID` or `spamicity ledger relabel ID ham|spam`.",
}


def configure(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", dest="action", required=True)

    def action(name: str, summary: str, run: object) -> ArgumentParser:
        added = actions.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        added.add_argument("--config", metavar="FILE", default=SUPPRESS, help="the settings")
        added.set_defaults(run_action=run)
        return added

    for name, summary in (
        ("list", "show what was learned, latest first"),
        ("suspects", "show what looks mislabelled"),
        ("disputed", "show users' reports that other users, the ledger or training contradict"),
    ):
        listing = action(name, summary, _list)
        listing.add_argument("--label", choices=("ham", "spam"), help="only mail with this label")
        listing.add_argument("--user", metavar="ADDRESS", help=f"only this user's reports and mail; or {TRAPS}")
        listing.add_argument("--limit", metavar="N", type=int, help=f"default: {_SCREENFUL} on a terminal, else all")
        listing.add_argument("--json", action="store_true", help="print one JSON object a line")
    relabel = action("relabel", "report entries as ham or as spam", _report)
    relabel.add_argument("ids", metavar="ID", nargs="+", type=int)
    relabel.add_argument("kind", choices=("ham", "spam"))
    confirm = action("confirm", "make reports count for everyone and for all mail like them", _report)
    confirm.add_argument("ids", metavar="ID", nargs="+", type=int)
    confirm.set_defaults(kind="confirm")
    forget = action("forget", "take entries out of the ledger", _report)
    forget.add_argument("ids", metavar="ID", nargs="+", type=int)
    forget.set_defaults(kind="forget")
    users = action("users", "count each user's reports and mail", _users)
    users.add_argument("--json", action="store_true", help="print one JSON object a line")
    erasing = action("erase", "delete all that the filter holds of a user", _erase)
    erasing.add_argument("--user", metavar="ADDRESS", required=True, help=f"or {TRAPS}, for all that traps have caught")
    action("backup", "copy the ledger to a file", _back_up).add_argument("file", metavar="FILE", type=Path)
    action("restore", "replace the ledger by a backup", _restore).add_argument("file", metavar="FILE", type=Path)


def run(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    require_owner(settings.state_dir)
    arguments.run_action(settings, arguments)
    return 0


def _list(settings: Settings, arguments: Namespace) -> None:
    limit, which = arguments.limit, arguments.action
    user = None if arguments.user is None else speaker_named(settings, arguments.user)
    if limit is None:
        limit = _SCREENFUL if sys.stdout.isatty() and not arguments.json else sys.maxsize
    if limit < 1:
        raise SpamicityError(f"--limit is {limit}; give 1 or more")
    shown = 0
    with site_ledger(settings) as ledger, ledger.snapshot():
        found = iter(entries(ledger, which, arguments.label and arguments.label == "spam", user))
        for shown, facts in enumerate(described(ledger, islice(found, min(limit, sys.maxsize))), 1):
            if shown == 1 and not arguments.json:
                print(_ROW.format("id", "label", "spamicity", "date", "from", "subject", "origin"))
            print(json.dumps(facts) if arguments.json else _as_row(facts))
        if next(found, None) and arguments.limit is None:
            note("There are more; give --limit N.")
    if not arguments.json and (advice := (_NEXT_STEP if shown else _NONE).get(which)):
        note(advice)


def _as_row(facts: dict[str, Any]) -> str:
    score = "-" if facts["spamicity"] is None else f"{facts['spamicity']:.4f}"
    date = "-" if facts["date"] is None else date_of(facts["date"])
    origin = " ".join(filter(None, [facts["standing"], facts["user"] and f"by {facts['user']}"]))
    origin += f", but {facts['dispute']}" if facts["dispute"] else f": {facts['origin']}" if facts["origin"] else ""
    texts = (facts["sender"], facts["subject"], origin)
    return _ROW.format(facts["id"], facts["label"] + "?" * facts["doubted"], score, date, *map(printable, texts))


def _report(settings: Settings, arguments: Namespace) -> None:
    print(labelled_mail.describe_outcomes(report_entries(settings, arguments.ids, arguments.kind)))
    print(tell_engine(settings))
    if arguments.kind == "forget":
        print(labelled_mail.UNTIL_RETRAIN)


def _users(settings: Settings, arguments: Namespace) -> None:
    with site_ledger(settings) as ledger:
        found = tallies(ledger)
    if not arguments.json:
        row = "{:>12} {:>13} {:>7}  {}"
        print(row.format("reported ham", "reported spam", "filed", "user")) if found else note("No user has any mail.")
    for tally in found:
        print(json.dumps(tally._asdict()) if arguments.json else row.format(*tally[1:], printable(tally.user)))


def _erase(settings: Settings, arguments: Namespace) -> None:
    from spamicity.refused.erasing import erase_recipient

    user = speaker_named(settings, arguments.user)
    reports, mails, listed = erase(settings, user)
    if user == TRAPS:
        print(f"Erased what the traps have said: reports {reports:,}, learned mails {mails:,}.")
        print(labelled_mail.UNTIL_RETRAIN)
        return
    logged = erase_recipient(settings, lambda address: user in names_of(settings.policy.user_of(address)))
    print(f"Erased of {user}: reports {reports:,}, learned mails {mails:,}, log entries and kept copies {logged:,}.")
    if listed:
        print(f"Also erased that user's entries of `allow` and `deny`: {listed:,}.")
    if reports or mails:
        tell_engine(settings)
        print("Models keep fragments of that mail until retrains have replaced them, and backups keep all of it.")
    if settings.site.database:
        print("The site's database and its other hosts erase the same, each as soon as it is in contact.")
        print("The numbers above are this host's. Dumps of the database keep what they hold.")
    print("`retrain --mailboxes` leaves out that user's mail up to now; --exclude leaves out later mail too.")
    with site_ledger(settings) as ledger:
        for other in (each.user for each in tallies(ledger)):
            if other in names_of(user) or user in names_of(other):
                note(f"The ledger also has {other}; if that is the same user, erase that too.")


def _back_up(settings: Settings, arguments: Namespace) -> None:
    back_up(settings.state_dir, arguments.file)
    print(f"Wrote {_size(settings)} to {arguments.file}. It holds mail: keep it private.")


def _restore(settings: Settings, arguments: Namespace) -> None:
    replaced = restore_ledger(settings, arguments.file, lambda: note("Waiting until nothing else uses the ledger..."))
    if settings.site.database:
        print(f"Restored {_size(settings)}. It now catches up with the site, so this undoes nothing that was sent.")
        print("To take back a report on every host, use `spamicity learn --undo` or `spamicity forget`.")
    else:
        print(f"Restored {_size(settings)}. Run `spamicity retrain` to train on it.")
    if replaced:
        print(f"The ledger that it replaces is now {replaced}; delete that when you are sure.")


def _size(settings: Settings) -> str:
    with site_ledger(settings) as ledger:
        size = "{ham:,} ham and {spam:,} spam".format(**ledger.counts())
        listed = len(standing(changes(ledger), settings.policy, time.time()))
    return f"{size}, with the entries of `allow` and `deny` ({listed:,})" if listed else size
