"""`spamicity import`: prints settings that do what another filter's configuration did."""

import argparse
import io
import sys
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings import values

_FILTERS = {"spamassassin": "SpamAssassin", "rspamd": "rspamd"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The settings go to standard output. Each line that is left out is named on standard error."
    parser.add_argument("filter", choices=_FILTERS, type=str.lower, help="whose configuration it is")
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a configuration folder or file; for SpamAssassin also a user_prefs, or a folder of users' homes",
    )
    whose = parser.add_mutually_exclusive_group()
    whose.add_argument("--user", metavar="ADDRESS", type=_user, help="whose user_prefs it is, if its path does not say")
    whose.add_argument("--domain", type=_domain, help="take /home/ann/.spamassassin/user_prefs as that of ann@DOMAIN")


def run(arguments: argparse.Namespace) -> int:
    for path in arguments.paths:
        path.stat()
    if arguments.filter == "spamassassin":
        from spamicity.importers.spamassassin import converting as spamassassin

        draft = spamassassin.convert(arguments.paths, arguments.user, arguments.domain)
    elif arguments.user or arguments.domain:
        raise SpamicityError(
            "--user and --domain are for SpamAssassin's user_prefs; rspamd's settings name their users"
        )
    else:
        from spamicity.importers.rspamd import converting as rspamd

        draft = rspamd.convert(arguments.paths)
    name = _FILTERS[arguments.filter]
    text = draft.text(f"Imported from {name}. {draft.summary()} Read it before you merge it into spamicity.yaml.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # settings are read as that, whatever the locale
    sys.stdout.write(text)
    for line in (*draft.omissions(), *draft.remarks, draft.summary()):
        print(printable(line), file=sys.stderr)
    return 0


def _user(text: str) -> str:
    try:
        if "@" in text.strip("@") and "*" not in text:
            return values.recipient(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("expected an address such as ann@example.org")


def _domain(text: str) -> str:
    try:
        return values.domain(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
