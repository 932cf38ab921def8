"""`logins`: who is blocked or near a limit, unblocking, and a blocked login's held mail."""

import json
import os
import shlex
import time
from argparse import SUPPRESS, ArgumentParser, Namespace

from spamicity.admin.log_text import entry_line, print_notice
from spamicity.admin.login_report import report, report_lines
from spamicity.admin.terminal import Counting, Problems
from spamicity.errors import SpamicityError
from spamicity.policy.traffic.logins import one_spelling
from spamicity.printable import printable
from spamicity.refused import blocked_mail
from spamicity.refused.blocked_mail import HeldMail
from spamicity.settings.load import load_settings
from spamicity.settings.outgoing import login_name
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.traffic.logins import blocked_logins, known_logins, standings, unblock
from spamicity.store.verdicts.search import POLL_SECONDS


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="also the logins that have used less than half of a limit")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run_action=_show)
    actions = parser.add_subparsers(metavar="[ACTION]")
    for name, summary, run_action in (
        ("unblock", "free a login, and start its counts afresh", _unblock),
        ("held", "list the mail that a login's block has put on hold on this host", _list_held),
        ("release", "deliver that mail", _release),
        ("delete", "delete that mail", _delete),
    ):
        action = actions.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        action.add_argument("login", metavar="LOGIN", help="a login, client:ADDRESS or local:USER")
        action.add_argument("--config", metavar="FILE", default=SUPPRESS, help="the settings")
        action.set_defaults(run_action=run_action)
        if name != "unblock":
            action.add_argument("--scored", choices=("ham", "spam"), help="only the mail that scored so")
            action.add_argument("--client", metavar="ADDRESS", help="only the mail from this IP address")


def run(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    require_owner(settings.state_dir)
    status: int = arguments.run_action(settings, arguments)
    return status


def _show(settings: Settings, arguments: Namespace) -> int:
    found = report(settings, arguments.all)
    print(json.dumps(found) if arguments.json else "\n".join(map(printable, report_lines(settings, found))))
    return 0


def _unblock(settings: Settings, arguments: Namespace) -> int:
    login = _login(settings, arguments.login)
    if login not in known_logins(settings.state_dir):
        raise SpamicityError(f"{login} is not blocked, and has no counts; `spamicity logins` shows who is")
    blocks = [each for each in standings(settings.state_dir) if each.login == login and each.is_blocked]
    unblock(settings.state_dir, login)
    _say(f"{login} {'is unblocked' if blocks else 'was not blocked'}. Its counts start afresh.")
    if settings.site.database:
        _say("The site's other hosts follow, each as soon as it is in contact.")
    if settings.outgoing.action == "quarantine" and not all(each.is_trial for each in blocks):
        word = shlex.quote(login)
        _say(f"Its held mail waits for `spamicity logins release {word}` or `spamicity logins delete {word}`.")
    return 0


def _list_held(settings: Settings, arguments: Namespace) -> int:
    login, mails = _held(settings, arguments)
    for mail in mails:
        print(entry_line(mail.logged))
    _conclude(settings, login, f"On hold: {_mails(len(mails))} of {login}.")
    return 0


def _release(settings: Settings, arguments: Namespace) -> int:
    _require_root()
    login, mails = _held(settings, arguments)
    problems, counting = Problems(), Counting("Released", len(mails))
    blocked_mail.release_all(settings, mails, problems, counting.add)
    counting.clear()
    left = f" Not released, or not to everyone: {len(mails) - counting.done:,}." if counting.done < len(mails) else ""
    _conclude(settings, login, f"Released {_mails(counting.done)} of {login}.{left}")
    return problems.exit_status


def _delete(settings: Settings, arguments: Namespace) -> int:
    _require_root()
    login, mails = _held(settings, arguments)
    blocked_mail.delete_all(settings, mails)
    _conclude(settings, login, f"Deleted {_mails(len(mails))} of {login}.")
    return 0


def _held(settings: Settings, arguments: Namespace) -> tuple[str, list[HeldMail]]:
    login = _login(settings, arguments.login)
    client = arguments.client and _login(settings, f"client:{arguments.client}").removeprefix("client:")
    time.sleep(2 * POLL_SECONDS)  # the latest entries are still on their way to the log
    mails = blocked_mail.held_here(settings, login)
    if not mails and login not in known_logins(settings.state_dir):
        raise SpamicityError(f"{login} has never been blocked; `spamicity logins` shows who is")
    return login, [
        mail
        for mail in mails
        if client in (None, mail.logged.entry.client)
        and arguments.scored in (None, "spam" if blocked_mail.scored_as_spam(mail.logged.entry) else "ham")
    ]


def _conclude(settings: Settings, login: str, outcome: str) -> None:
    _say(outcome)
    for host, count in sorted(blocked_mail.held_elsewhere(settings, login, print_notice).items()):
        _say(f"{host} has put {_mails(count)} of this login on hold; if any is left, run the command there too.")
    if any(each.login == login for each in blocked_logins(settings.state_dir)):
        _say(f"The login stays blocked until `spamicity logins unblock {shlex.quote(login)}`.")


def _login(settings: Settings, given: str) -> str:
    """A block keeps the spelling that it was made under, even if an alias has changed since."""
    if any(each.login == given for each in blocked_logins(settings.state_dir)):
        return given
    try:
        return one_spelling(settings.policy, login_name(given))
    except ValueError as error:
        raise SpamicityError(f"{given!r} will not do: {error}") from None


def _require_root() -> None:
    if os.geteuid():
        raise SpamicityError("only root can change the mail server's queue; try sudo")


def _mails(count: int) -> str:
    return "1 mail" if count == 1 else f"{count:,} mails"


def _say(line: str) -> None:
    print(printable(line))
