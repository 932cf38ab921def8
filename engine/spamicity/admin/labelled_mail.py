"""The --spam and --ham options of `retrain` and `learn`, and reading the mail that they name."""

import os
from argparse import Action, ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from functools import partial

from spamicity.admin.terminal import Counting, Problems, note
from spamicity.errors import NotMail, SpamicityError
from spamicity.learning.records import not_learned, records_of
from spamicity.mailboxes.files import OnProblem
from spamicity.mailboxes.folders import MailFile, mail_files
from spamicity.mailboxes.labelled import MOST_NAMED, remark_on, unmeant_file
from spamicity.mailboxes.parallel import map_messages
from spamicity.readers import GivenUp, Unreadable
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings, default_state_dir
from spamicity.store.ledger.mail import Record
from spamicity.store.ledger.statements import Way

PATH_HELP = "a message, an mbox, a Maildir or a folder of them; - is standard input"
UNTIL_RETRAIN = "A model that was trained on this mail keeps its effect until the next `spamicity retrain`."
_OUTCOMES = {
    "added": "added",
    "moved": "moved from the other label",
    "relearned": "learned again, since the model still misjudged it",
    "outranked": "left under the other label, as reported (to change that, `learn` it on its own)",
    "confirmed": "confirmed",
    "known": "already known",
    "forgotten": "forgotten",
    "unknown": "not in the ledger",
    "undone": "taken back",
    "unreported": "without a report to take back",
    "expired": "dropped by the retention settings",
    "taste": "not trained on, as one user's taste",
    "unshared": "not trained on, as users' reports that are disputed or over training.user_share",
    "trapped": "not trained on, as over the traps' share",
}


def add_label_options(parser: ArgumentParser, nargs: str = "+", action: str | type[Action] = "extend") -> None:
    for label, what in (("spam", "spam"), ("ham", "good mail")):
        parser.add_argument(
            f"--{label}", metavar="PATH", nargs=nargs, action=action, default=[], help=f"{what}: {PATH_HELP}"
        )
    add_attached_option(parser)


def add_attached_option(parser: ArgumentParser) -> None:
    parser.add_argument("--attached", action="store_true", help="take the messages attached to forwarded reports")


def labelled_files(arguments: Namespace) -> dict[str, list[MailFile]]:
    """A folder of spam inside the ham, such as a Maildir's Junk, counts as spam alone, and the other way round."""
    if [*arguments.spam, *arguments.ham].count("-") > 1:
        raise SpamicityError("standard input (-) can be read only once")
    roots = {label: [os.path.realpath(path) for path in getattr(arguments, label)] for label in ("ham", "spam")}
    if both := set(roots["ham"]) & set(roots["spam"]):
        raise SpamicityError(f"{min(both)} is given as both --spam and --ham")
    files: dict[str, list[MailFile]] = {}
    for label, other in (("ham", "spam"), ("spam", "ham")):
        files[label] = []
        for path, root in zip(getattr(arguments, label), roots[label], strict=True):
            inner = tuple(f"{nested}/" for nested in roots[other] if nested.startswith(f"{root}/"))
            found = [f for f in mail_files([path]) if not inner or not f"{os.path.realpath(f.path)}/".startswith(inner)]
            reasons = [unmeant_file(path, file.path, label) for file in found]
            remark_on(path, label, list(filter(None, reasons)), Problems())
            is_one_of_few = len(roots[label]) <= MOST_NAMED or path == "-"
            files[label] += [
                file._replace(label=label, given=root, singled_out=is_one_of_few and file.path == path)
                for file, reason in zip(found, reasons, strict=True)
                if not reason
            ]
    return files


def read_records(
    settings: Settings,
    files: dict[str, list[MailFile]],
    attached: bool,
    way: Way,
    on_problem: OnProblem,
    given_up: GivenUp | None = None,
) -> Iterator[tuple[str, list[Record]]]:
    """Batches of records, each with the key that its files came under. `way` is that of mail in folders."""
    for kind, of_kind in files.items():
        work = partial(records_of, attached, settings.policy.subject_prefix, kind=kind)
        counting = Counting(f"Reading {kind if kind in ('ham', 'spam') else 'mail'}", len(of_kind))
        singled_out = {file.path for file in of_kind if file.singled_out}
        for batch in map_messages(work, of_kind, on_problem, given_up):
            records: list[Record] = []
            for source, result in batch:
                if isinstance(result, NotMail | Unreadable):
                    on_problem(not_learned(source, result, source in singled_out))
                    continue
                its_way = Way.REPORT if source in singled_out else way
                records += [record._replace(way=its_way, origin=origin_of(source)) for record in result]
            counting.add(len(batch))
            yield kind, records
        counting.clear()


def origin_of(source: str) -> str:
    """A mail of an mbox has its number after a colon."""
    return f"standard input{source[1:]}" if source.partition(":")[0] == "-" else os.path.abspath(source)


def describe_outcomes(outcomes: Counter[str]) -> str:
    parts = [f"{outcomes[outcome]:,} {words}" for outcome, words in _OUTCOMES.items() if outcomes[outcome]]
    return f"Ledger: {', '.join(parts) or 'no mail added'}."


def warn_of_other_state(settings: Settings) -> None:
    """Training a model that the daemon never reads is a mistake that nothing else would show."""
    if settings.state_dir == default_state_dir() != SYSTEM_STATE_DIR and SYSTEM_STATE_DIR.exists():
        note(f"Warning: this changes {settings.state_dir}, not the system's filter in {SYSTEM_STATE_DIR}; try sudo.")
