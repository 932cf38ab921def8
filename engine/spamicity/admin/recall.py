"""`recall`: moves delivered copies of a spam into Junk, or back."""

import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from itertools import islice

from spamicity.admin import labelled_mail
from spamicity.admin.learn import warn_if_like_good_mail
from spamicity.admin.log_times import parse_time
from spamicity.admin.recall_text import Report
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.records import messages_in, reported_records
from spamicity.learning.review import latest_position
from spamicity.mailboxes.dovecot_users import homes_of, is_login
from spamicity.mailboxes.folders import mail_files, read_file
from spamicity.mailboxes.live_mail import LiveMail
from spamicity.readers import read_alone
from spamicity.recall import for_the_page, log_entries, queued_mail, steps, teaching
from spamicity.recall.finding import logins_to_search
from spamicity.recall.moving import RESTORE, to_undo
from spamicity.refused.finding import as_meant
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.locks import locked
from spamicity.store.recalls import Recalls

_RECENT = f"{steps.RECENT_DAYS}d"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", nargs="?", help="a file with the spam; - is standard input")
    parser.add_argument(
        "--queue-id", metavar="ID", help="the spam, as `spamicity log` shows it; HOST:ID names the host"
    )
    parser.add_argument("--attached", action="store_true", help="take the message attached to a forwarded report")
    parser.add_argument("--since", metavar="TIME", help=f"look at mail that came since then (default: {_RECENT})")
    parser.add_argument("--user", metavar="LOGIN", action="append", help="only this Dovecot user; may be repeated")
    parser.add_argument("--lookalikes", action="store_true", help="also move the mail that is shown as a lookalike")
    parser.add_argument("--dry-run", action="store_true", help="only show what would be done")
    parser.add_argument(
        "--undo", action="store_true", help="take back that spam's recall; by itself, the latest recall"
    )
    parser.add_argument("-y", "--yes", action="store_true", help="do not ask on a terminal")
    parser.add_argument("--json", action="store_true", help="print one JSON object a mail, when it is done")
    parser.add_argument("--serve", action="store_true", help="for spamicity-recall.socket: answer the page's request")
    parser.epilog = "Nothing is deleted, and mail that its user has answered, flagged or filed stays where it is."


def run(arguments: Namespace) -> int:
    if arguments.serve:
        for_the_page.serve(load_settings(arguments.config))
        return 0
    if arguments.path is not None and arguments.queue_id is not None:
        raise SpamicityError("give either a PATH or --queue-id ID")
    if arguments.path is None and arguments.queue_id is None and not arguments.undo:
        raise SpamicityError("nothing to recall: give a PATH or --queue-id ID")
    if arguments.undo and (arguments.since or arguments.lookalikes):
        raise SpamicityError("--undo puts back what was moved; leave out --since and --lookalikes")
    if odd := [login for login in arguments.user or () if not is_login(login)]:
        raise SpamicityError(f"'{odd[0]}' is not a login; give it as Dovecot knows it, without * or ?")
    settings, problems = load_settings(arguments.config), Problems()
    require_owner(settings.state_dir)
    labelled_mail.warn_of_other_state(settings)
    live = LiveMail(settings.training.dovecot_config)
    if arguments.user and (unknown := set(arguments.user) - homes_of(live.doveadm, arguments.user).keys()):
        raise SpamicityError(f"Dovecot knows no user {min(unknown)}, or is not running")
    with locked(settings.state_dir, "recall", lambda: note("Waiting for another recall to end...")):
        (_undo if arguments.undo else _recall)(settings, arguments, live, problems)
    _tell_failures(live, problems)
    return problems.exit_status


def _recall(settings: Settings, arguments: Namespace, live: LiveMail, problems: Problems) -> None:
    since = parse_time(arguments.since or _RECENT, time.time())
    if arguments.queue_id is None:
        message, queue_id = _message(arguments), ""
        logins = arguments.user or logins_to_search(settings, live, since, problems)
    else:
        logged = queued_mail.logged_as(settings, arguments.queue_id, problems)
        since, queue_id = since if arguments.since else min(since, logged.entry.time - 3600), logged.entry.queue_id
        logins = arguments.user or logins_to_search(settings, live, since, problems)
        message = _the_one(queued_mail.text_of(settings, live, logins, logged, problems), arguments)
    planned = steps.plan(settings, live, message, logins, since, problems, arguments.lookalikes)
    report = Report(arguments.json)
    report.found(planned.heading, planned.copies, len(set(logins) - live.failures.keys()), since)
    _tell_failures(live, problems)  # one folder may be broken, and her inbox and Junk sound
    question = "Move them, and learn the spam?" if planned.moves else "Learn the spam?"
    if arguments.dry_run or not (planned.withheld or _agrees(arguments, question)):
        report.recalled(planned.copies, "Nothing was changed.")
        return
    number, copies = steps.move(settings, live, planned, queue_id)
    if planned.withheld:
        report.recalled(copies, f"Nothing was moved or learned, because policy.{planned.withheld} is on.")
        return
    report.moved(copies, log_entries.name_of(number))
    began = latest_position(settings)
    report.say(labelled_mail.describe_outcomes(steps.learn(settings, planned, number, copies)))
    report.say(tell_engine(settings))
    warn_if_like_good_mail(settings, began)


def _undo(settings: Settings, arguments: Namespace, live: LiveMail, problems: Problems) -> None:
    """Also under `observe` and `dry_run`, which are there to keep mail where it would be without us."""
    recalls, report = Recalls(settings.state_dir), Report(arguments.json)
    if arguments.path is not None:
        (record,) = reported_records("undo", settings.policy.subject_prefix, _message(arguments))
        numbers = recalls.numbers(record.identity)
    elif arguments.queue_id is not None:
        numbers = recalls.numbers(name=as_meant(arguments.queue_id).rpartition(":")[2])
        with suppress(SpamicityError):  # it may be that of a mail that was moved
            numbers = numbers or recalls.numbers(
                message_id=queued_mail.logged_as(settings, arguments.queue_id, problems).entry.message_id
            )
    else:
        numbers = recalls.latest()
    if not numbers:
        raise SpamicityError("this host has no such recall to undo; `spamicity log --origin recall` has their names")
    notes = [each for number in numbers for each in recalls.copies(number)]
    undoing = to_undo(live, (each for each in notes if not arguments.user or each.login in arguments.user))
    report.to_undo(undoing, ", ".join(map(log_entries.name_of, numbers)))
    question = "Put them back?" if any(each.fate == RESTORE for each in undoing) else "Undo the recall?"
    if arguments.dry_run or not _agrees(arguments, question):
        report.undone(undoing, "Nothing was changed.")
        return
    done = steps.put_back(settings, live, undoing)
    report.undone(done, f"Put back {sum(each.fate == 'restored' for each in done):,}.")
    if not arguments.user and teaching.take_back(settings, numbers):
        report.say(f"Took back the report of spam. {labelled_mail.UNTIL_RETRAIN}")
        report.say(tell_engine(settings))


def _message(arguments: Namespace) -> bytes:
    problems: list[str] = []
    found = list(
        islice((each for file in mail_files([arguments.path]) for each in read_file(file, problems.append)), 2)
    )
    if len(found) != 1:
        cause = "holds several mails; give one" if found else "holds no mail"
        raise SpamicityError(problems[0] if problems else f"{arguments.path}: {cause}")
    return _the_one(found[0].raw, arguments)


def _the_one(given: bytes, arguments: Namespace) -> bytes:
    message, *more = read_alone(lambda raw, careful: messages_in(raw, arguments.attached), given)
    if more:
        raise SpamicityError(f"{len(more) + 1} messages are attached; save the spam as a file, and give that")
    return message


def _tell_failures(live: LiveMail, problems: Problems) -> None:
    for login, cause in sorted(live.failures.items()):
        problems(f"{login}: {cause}")
    live.failures.clear()


def _agrees(arguments: Namespace, question: str) -> bool:
    sys.stdout.flush()
    if arguments.yes or not (sys.stdin.isatty() and sys.stderr.isatty()):
        return True
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
