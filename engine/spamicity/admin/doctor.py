"""`doctor`."""

import logging
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from spamicity.admin.checks import daemons, state
from spamicity.admin.checks.dovecot import check_dovecot
from spamicity.admin.checks.finding import Finding, failure, warning
from spamicity.admin.checks.forged_results import check_forged_results
from spamicity.admin.checks.other_filters import check_other_filters
from spamicity.admin.checks.postfix import check_postfix
from spamicity.admin.checks.senders import check_senders
from spamicity.admin.checks.sendmail import check_sendmail
from spamicity.admin.checks.site import check_site
from spamicity.admin.postconf import add_postfix_option
from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings.load import load_settings


def configure(parser: ArgumentParser) -> None:
    add_postfix_option(parser)
    parser.add_argument("--sendmail-config", metavar="FILE", type=Path, help="sendmail.cf, if not the usual one")
    parser.epilog = "Exit status is 2 if a check fails, and 0 if there are only warnings. Run it as root to see all."


def run(arguments: Namespace) -> int:
    logging.disable()  # the findings say it once, with the fix
    grades: Counter[str] = Counter()
    for part, checking in _checks(arguments).items():
        for finding in _guarded(checking):
            grades[finding.grade] += 1
            print(f"{finding.grade:<6}{part:<10}{printable(finding.text)}", flush=True)
            for index, step in enumerate(finding.fix):
                print(f"{'':<6}{'then:' if index else 'fix:':>9} {printable(step)}")
    print(f"\nFailures: {grades['FAIL']}. Warnings: {grades['warn']}." if grades.keys() - {"ok"} else "\nAll is well.")
    return 2 if grades["FAIL"] else 0


def _checks(arguments: Namespace) -> dict[str, Iterator[Finding]]:
    """In the order in which to put things right. Each runs when it is read."""
    try:
        settings = load_settings(arguments.config)
    except SpamicityError as error:
        return {"settings": iter([failure(str(error), "correct that; the other checks need the settings")])}
    return {
        "settings": state.check_settings(settings),
        "state": state.check_state(settings),
        "ledger": state.check_ledger(settings),
        "model": state.check_model(settings),
        "device": daemons.check_device(settings),
        "engine": daemons.check_engine(settings),
        "milter": daemons.check_milter(settings),
        "services": daemons.check_listeners(settings),
        "site": check_site(settings),
        "senders": check_senders(settings),
        "verifiers": check_forged_results(settings, arguments.postfix_config, arguments.sendmail_config),
        "postfix": check_postfix(settings, arguments.postfix_config),
        "sendmail": check_sendmail(settings, arguments.sendmail_config),
        "filters": check_other_filters(settings, arguments.postfix_config, arguments.sendmail_config),
        "dovecot": check_dovecot(settings),
    }


def _guarded(checking: Iterator[Finding]) -> Iterator[Finding]:
    """A check that cannot be made does not stop the others."""
    try:
        yield from checking
    except PermissionError as error:
        yield warning(f"not checked, since this user cannot look at {error.filename}", "sudo spamicity doctor")
    except OSError as error:
        yield failure(f"cannot read {error.filename}: {error.strerror}", "see that the path is right")
    except KeyError as error:  # from the password or group database
        yield failure(f"an account is missing: {error.args[0]}", "add it, or give its files to one that exists")
