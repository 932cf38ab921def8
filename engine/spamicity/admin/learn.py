"""`learn` and `forget`."""

from argparse import SUPPRESS, ArgumentParser, Namespace

from spamicity.admin import labelled_mail
from spamicity.admin.terminal import Problems
from spamicity.errors import SpamicityError
from spamicity.mail.report import attached_messages
from spamicity.mailboxes.folders import MailFile, mail_files, read_file
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import is_owner
from spamicity.training.activation import tell_engine
from spamicity.training.reports import apply_reports, empty_inbox


def configure_learn(parser: ArgumentParser) -> None:
    labelled_mail.add_label_options(parser)
    parser.add_argument("--inbox", action="store_true", help=SUPPRESS)  # how the engine has its inbox emptied


def configure_forget(parser: ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", nargs="+", help=labelled_mail.PATH_HELP)
    labelled_mail.add_attached_option(parser)


def run_learn(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    if arguments.inbox:
        outcomes = empty_inbox(settings)
        print(f"inbox: {labelled_mail.describe_outcomes(outcomes)} {tell_engine(settings)}")
        return 0
    if not arguments.spam and not arguments.ham:
        raise SpamicityError("nothing to learn: give --spam PATH or --ham PATH")
    return _apply(settings, labelled_mail.labelled_files(arguments), arguments.attached)


def run_forget(arguments: Namespace) -> int:
    status = _apply(load_settings(arguments.config), {"forget": mail_files(arguments.paths)}, arguments.attached)
    print("A model that was trained on this mail keeps its effect until the next `spamicity retrain`.")
    return status


def _apply(settings: Settings, files: dict[str, list[MailFile]], attached: bool) -> int:
    labelled_mail.warn_of_other_state(settings)
    problems = Problems()
    if is_owner(settings.state_dir):
        empty_inbox(settings)  # earlier reports first
        outcomes = apply_reports(settings, labelled_mail.read_records(settings, files, attached, problems))
        print(labelled_mail.describe_outcomes(outcomes))
        print(tell_engine(settings))
    else:
        print(f"Left {_leave_in_inbox(settings, files, attached, problems):,} in the inbox for the engine to take in.")
        tell_engine(settings)
    return problems.exit_status


def _leave_in_inbox(settings: Settings, files: dict[str, list[MailFile]], attached: bool, problems: Problems) -> int:
    count = 0
    for kind, of_kind in files.items():
        for source, raw in (found for file in of_kind for found in read_file(file, problems)):
            messages = attached_messages(raw) if attached else [raw]
            if not messages:
                problems(f"{source}: {labelled_mail.NOTHING_ATTACHED}")
            for message in messages:
                inbox.leave(settings.state_dir, kind, message)
            count += len(messages)
    return count
