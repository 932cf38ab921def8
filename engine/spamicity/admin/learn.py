"""`learn` and `forget`."""

from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from spamicity.admin import labelled_mail
from spamicity.admin.terminal import Problems, note
from spamicity.errors import NotMail, SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.inbox_reading import Report
from spamicity.learning.records import messages_in, not_learned, reported_records
from spamicity.learning.reports import apply_reports
from spamicity.learning.review import latest_position, like_good_mail
from spamicity.learning.speakers import user_named
from spamicity.mailboxes.folders import MailFile, mail_files, read_file
from spamicity.readers import Reader, Unreadable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import is_owner, require_owner
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.ledger.statements import Way


class _Label(Action):
    """Without a PATH, it names the label for --queue-id."""

    def __call__(self, parser: ArgumentParser, namespace: Namespace, paths: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, getattr(namespace, self.dest) + paths)
        if not paths:
            namespace.bare_labels = namespace.bare_labels | {self.dest}


def configure_learn(parser: ArgumentParser) -> None:
    labelled_mail.add_label_options(parser, "*", _Label)
    _add_options(parser, "a mail that was refused and kept, or is on hold; as ham, unless --spam is given")
    parser.add_argument(
        "--undo", metavar="PATH", nargs="*", help="take back your report of this mail, and leave what users have said"
    )
    parser.add_argument("--inbox", action="store_true", help=SUPPRESS)  # the first release's engine runs this
    parser.set_defaults(bare_labels=frozenset())


def configure_forget(parser: ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", nargs="*", help=labelled_mail.PATH_HELP)
    labelled_mail.add_attached_option(parser)
    _add_options(parser, "a mail that was refused and kept, or is on hold")


def _add_options(parser: ArgumentParser, queued: str) -> None:
    parser.add_argument("--user", metavar="ADDRESS", help="one user's report (default: yours, which is for everyone)")
    parser.add_argument("--queue-id", metavar="ID", help=f"{queued}; HOST:ID names the host")


def run_learn(arguments: Namespace) -> int:
    settings, labels = load_settings(arguments.config), arguments.bare_labels
    if arguments.undo is not None:
        if labels or arguments.spam or arguments.ham:
            raise SpamicityError("--undo takes back a report of either label; leave out --spam and --ham")
        return _take_out(settings, "undo", arguments.undo, arguments)
    if arguments.queue_id is not None:
        if arguments.spam or arguments.ham or len(labels) > 1:
            raise SpamicityError("with --queue-id, give no PATH, and only one of --spam and --ham")
        return _apply_queued(settings, "spam" if "spam" in labels else "ham", arguments)
    if labels or not (arguments.spam or arguments.ham or arguments.inbox):
        raise SpamicityError("nothing to learn: give --spam PATH or --ham PATH, or --queue-id ID")
    return _apply(settings, labelled_mail.labelled_files(arguments), arguments)


def run_forget(arguments: Namespace) -> int:
    return _take_out(load_settings(arguments.config), "forget", arguments.paths, arguments)


def _take_out(settings: Settings, kind: str, paths: list[str], arguments: Namespace) -> int:
    if bool(paths) == (arguments.queue_id is not None):
        raise SpamicityError(f"give either a PATH to {kind} or --queue-id ID")
    status = (
        _apply(settings, {kind: mail_files(paths)}, arguments) if paths else _apply_queued(settings, kind, arguments)
    )
    print(labelled_mail.UNTIL_RETRAIN)
    return status


def _apply(settings: Settings, files: dict[str, list[MailFile]], arguments: Namespace) -> int:
    labelled_mail.warn_of_other_state(settings)
    problems, user = Problems(), _user(settings, arguments)
    if is_owner(settings.state_dir):
        reports = labelled_mail.read_records(settings, files, arguments.attached, Way.BULK, problems)
        _report(settings, reports, user, has_spam=bool(files.get("spam")))
    else:
        count = _leave_in_inbox(settings, files, arguments.attached, user, problems)
        print(f"Left {count:,} in the inbox for the engine to take in.")
    return problems.exit_status


def _apply_queued(settings: Settings, kind: str, arguments: Namespace) -> int:
    from spamicity.refused.any_host import find_on_any_host

    user = _user(settings, arguments)
    require_owner(settings.state_dir)
    message = find_on_any_host(settings, arguments.queue_id, lambda text: note(f"Warning: {text}")).message
    records = reported_records(kind, settings.policy.subject_prefix, message, arguments.attached)
    origin = f"queue id {arguments.queue_id}"
    vouched = [each._replace(way=Way.REPORT, origin=origin) for each in records]
    _report(settings, [(kind, vouched)], user, has_spam=kind == "spam")
    return 0


def _user(settings: Settings, arguments: Namespace) -> str:
    return "" if arguments.user is None else user_named(settings, arguments.user)


def _report(settings: Settings, reports: Iterable[Report], user: str, has_spam: bool) -> None:
    began = latest_position(settings) if has_spam and not user else None
    outcomes = apply_reports(settings, ((kind, [each._replace(user=user) for each in of]) for kind, of in reports))
    print(labelled_mail.describe_outcomes(outcomes))
    engine_says = tell_engine(settings)  # a user's report may be the one that makes users agree
    print(
        f"Mail to {user} follows this from now on." if user and not engine_says.startswith("Warning") else engine_says
    )
    if user and outcomes["added"] > MOST_REPORTS:
        note(f"Only a user's latest {MOST_REPORTS} reports are kept; train on whole folders with `spamicity retrain`.")
    if began is not None:
        warn_if_like_good_mail(settings, began)


def warn_if_like_good_mail(settings: Settings, after: int) -> None:
    """Of the spam that was reported after that position in the ledger."""
    if ids := " ".join(map(str, like_good_mail(settings, after))):
        note(
            "Warning: the ledger has good mail that is just like this, so the report leaves such mail alone. "
            f"If it is all spam, run `spamicity ledger confirm {ids}`. `spamicity learn --undo` takes a report back."
        )


def _leave_in_inbox(
    settings: Settings, files: dict[str, list[MailFile]], attached: bool, user: str, problems: Problems
) -> int:
    count = 0
    with Reader(lambda raw, careful: messages_in(raw, attached)) as reader:
        for kind, of_kind in files.items():
            for file, (source, raw) in ((each, found) for each in of_kind for found in read_file(each, problems)):
                singled_out = file.singled_out and source == file.path
                try:
                    for message in reader.read(raw):
                        inbox.leave(settings.state_dir, kind, message, in_bulk=not singled_out, user=user)
                        count += 1
                except (NotMail, Unreadable) as error:
                    problems(not_learned(source, error, singled_out))
    return count
