"""The `spamicity` command: finds the module of the command asked for, and imports only that one.

A command's module offers `configure(parser)` and `run(arguments) -> int`. A module that holds a family of commands
offers `configure_NAME` and `run_NAME` for each.
"""

import argparse
import io
import os
import sys
from collections.abc import Collection, Sequence
from importlib import import_module

from spamicity import __version__
from spamicity.errors import SpamicityError
from spamicity.printable import printable

COMMANDS = {
    "serve": ("daemons", "run the engine and the milter in the foreground"),
    "engine": ("daemons", "run the engine alone"),
    "milter": ("daemons", "run the milter alone"),
    "http": ("daemons", "run the web service alone"),
    "spamd": ("daemons", "run the SpamAssassin protocol service alone"),
    "site": ("daemons", "run the exchange with the site's other hosts alone"),
    "reload": ("daemons", "have the running filter read its settings again"),
    "retrain": ("retrain", "add mail to the ledger, train on all of it and activate the model"),
    "learn": ("learn", "add mail to the ledger and correct the active model at once"),
    "forget": ("learn", "take mail out of the ledger"),
    "models": ("models", "list, activate, export and import models"),
    "rollback": ("models", "return to the previous model"),
    "ledger": ("ledger", "list, relabel, back up or restore what was learned"),
    "check": ("check", "score mail"),
    "explain": ("explain", "show why a mail scored as it did"),
    "evaluate": ("evaluate", "measure the active model on labelled mail"),
    "keywords": ("keywords", "write the active model's keywords and probabilities as text"),
    "match": ("match", "print every match of some patterns in a file"),
    "log": ("log", "search and summarise verdicts"),
    "compare": ("compare", "set this filter's verdicts beside those of the filter before it"),
    "allow": ("lists", "allow a sender or a client at once, or show those that are"),
    "deny": ("lists", "deny a sender or a client at once, or show those that are"),
    "import": ("importing", "print settings for a SpamAssassin or rspamd configuration"),
    "release": ("release", "deliver a refused or held mail to its recipients"),
    "recall": ("recall", "move the delivered copies of a spam into their users' Junk"),
    "logins": ("logins", "show the logins that are near or over their limits, or unblock one"),
    "status": ("status", "show the engine, the model and the ledger"),
    "health": ("health", "tell a monitor whether mail is being filtered well"),
    "backup": ("backup", "write the whole state to one file, while mail flows"),
    "restore": ("backup", "replace the whole state by a backup"),
    "settings": ("settings", "print the settings in force"),
    "signals": ("signals", "list the signals and rules with their points"),
    "doctor": ("doctor", "check the installation and print the fix for each failure"),
    "setup": ("setup", "print ready-made configuration for this installation"),
    "bench": ("bench", "check and time each OpenCL device"),
    "completion": ("completion", "print a shell completion script"),
}

_CONFIG_HELP = "the settings (default: $SPAMICITY_CONFIG, else /etc/spamicity/spamicity.yaml if it exists)"


def build_parser(wanted: Collection[str], list_others: bool = True) -> argparse.ArgumentParser:
    """Only the `wanted` commands are imported and given their options."""
    parser = argparse.ArgumentParser(
        prog="spamicity",
        description="A Bayesian spam filter for Postfix and Sendmail.",
        epilog="Start with `spamicity serve`, then `spamicity retrain --mailboxes /var/vmail`.",
    )
    parser.add_argument("--version", action="version", version=f"spamicity {__version__}")
    parser.add_argument("--config", metavar="FILE", help=_CONFIG_HELP)
    parser.set_defaults(whole_parser=lambda: build_parser(COMMANDS))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        if name not in wanted and not list_others:
            continue
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in wanted:
            module = vars(import_module(f"spamicity.admin.{module_name}"))
            command.add_argument("--config", metavar="FILE", default=argparse.SUPPRESS, help=_CONFIG_HELP)
            command.set_defaults(run=module.get(f"run_{name}") or module["run"])
            if configure := module.get(f"configure_{name}") or module.get("configure"):
                configure(command)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    # BLAS threads slow every start, spin while idle, and would make training depend on the number of cores.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell is no reason to stop
    words = sys.argv[1:] if words is None else words
    leading = COMMANDS.keys() & words[:1]
    arguments = build_parser(leading or COMMANDS.keys() & words, list_others=not leading).parse_args(words)
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has what it wants. Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except SpamicityError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130
    return status


def _fail(reason: str) -> int:
    print(f"spamicity: {printable(reason)}", file=sys.stderr)
    return 2
