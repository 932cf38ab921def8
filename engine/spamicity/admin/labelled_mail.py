"""The --spam and --ham options of `retrain` and `learn`, and reading the mail that they name."""

import os
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from functools import partial

from spamicity.admin.terminal import Counting, Problems, note
from spamicity.errors import SpamicityError
from spamicity.mailboxes.folders import MailFile, mail_files
from spamicity.mailboxes.parallel import map_messages
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings, default_state_dir
from spamicity.store.ledger import Record
from spamicity.training.records import records_of

PATH_HELP = "a message, an mbox, a Maildir or a folder of them; - is standard input"
NOTHING_ATTACHED = "has no attached message; forward reports as attachments"
_OUTCOMES = {
    "added": "added",
    "moved": "moved from the other label",
    "known": "already known",
    "forgotten": "forgotten",
    "unknown": "not in the ledger",
    "expired": "dropped by the retention settings",
}


def add_label_options(parser: ArgumentParser) -> None:
    for label, what in (("spam", "spam"), ("ham", "good mail")):
        parser.add_argument(
            f"--{label}", metavar="PATH", nargs="+", action="extend", default=[], help=f"{what}: {PATH_HELP}"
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
            found = mail_files([path])
            files[label] += [f for f in found if not inner or not f"{os.path.realpath(f.path)}/".startswith(inner)]
    return files


def read_records(
    settings: Settings, files: dict[str, list[MailFile]], attached: bool, problems: Problems
) -> Iterator[tuple[str, list[Record]]]:
    """Batches of records, each with the key that its files came under."""
    work = partial(records_of, attached, settings.policy.subject_prefix)
    for kind, of_kind in files.items():
        counting = Counting(f"Reading {'mail' if kind == 'forget' else kind}", len(of_kind))
        for batch in map_messages(work, of_kind, problems):
            for source in (source for source, records in batch if not records):
                problems(f"{source}: {NOTHING_ATTACHED}")
            counting.add(len(batch))
            yield kind, [record for _, records in batch for record in records]
        counting.clear()


def describe_outcomes(outcomes: Counter[str]) -> str:
    parts = [f"{outcomes[outcome]:,} {words}" for outcome, words in _OUTCOMES.items() if outcomes[outcome]]
    return f"Ledger: {', '.join(parts) or 'no mail added'}."


def warn_of_other_state(settings: Settings) -> None:
    """Training a model that the daemon never reads is a mistake that nothing else would show."""
    if settings.state_dir == default_state_dir() != SYSTEM_STATE_DIR and SYSTEM_STATE_DIR.exists():
        note(f"Warning: this changes {settings.state_dir}, not the system's filter in {SYSTEM_STATE_DIR}; try sudo.")
