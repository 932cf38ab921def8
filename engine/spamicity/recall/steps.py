"""The steps of a recall, which the command and the web page both take."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.learning.records import reported_records
from spamicity.mailboxes.files import OnProblem
from spamicity.mailboxes.junk_folders import JunkFolders
from spamicity.mailboxes.live_mail import LiveMail
from spamicity.readers import read_alone
from spamicity.recall import log_entries, teaching
from spamicity.recall.copies import Heading, outline_of
from spamicity.recall.finding import MOVE, Copy, decided, find_copies, withheld_by
from spamicity.recall.moving import Undoing, move_back, move_into_junk
from spamicity.recall.sought import Sought
from spamicity.settings.schema import Settings
from spamicity.store.ledger.mail import Record
from spamicity.store.recalls import Recalls

RECENT_DAYS = 7


class Plan(NamedTuple):
    record: Record
    heading: Heading
    junk: JunkFolders
    copies: list[Copy]
    withheld: str  # the setting that forbids all of it

    @property
    def moves(self) -> bool:
        return any(copy.fate == MOVE for copy in self.copies)


def plan(
    settings: Settings,
    live: LiveMail,
    message: bytes,
    logins: Sequence[str],
    since: float,
    on_problem: OnProblem,
    with_lookalikes: bool = False,
) -> Plan:
    """Changes nothing."""
    prefix, junk = settings.policy.subject_prefix, JunkFolders(settings.training.dovecot_config)
    (record,) = reported_records("spam", prefix, message)
    spam = Sought(message, prefix, read_alone(partial(outline_of, prefix), message))
    copies = decided(settings, find_copies(settings, live, logins, spam, since, on_problem), junk, with_lookalikes)
    if not copies and live.failures.keys() >= set(logins):
        raise SpamicityError(f"no mailbox can be read: {live.failures[logins[0]]}")
    planned = Plan(record, spam.outline.heading, junk, copies, "")
    return planned if planned.moves else planned._replace(withheld=withheld_by(settings.policy, []))


def move(settings: Settings, live: LiveMail, planned: Plan, queue_id: str) -> tuple[int, list[Copy]]:
    """The recall's number, and what has become of each copy."""
    recalls = Recalls(settings.state_dir)
    number = recalls.begin(planned.record.identity, queue_id)
    copies = move_into_junk(live, planned.junk, recalls, number, planned.copies)
    log_entries.record(settings, ((number, copy.stored.login, copy.heading, copy.fate) for copy in copies))
    recalls.expire()
    return number, copies


def learn(settings: Settings, planned: Plan, number: int, copies: Sequence[Copy]) -> Counter[str]:
    return teaching.teach(settings, number, planned.record, (copy.identity for copy in copies if copy.fate == "moved"))


def put_back(settings: Settings, live: LiveMail, undoing: Sequence[Undoing]) -> list[Undoing]:
    done = move_back(live, Recalls(settings.state_dir), undoing)
    log_entries.record(settings, ((copy.recall, copy.login, Heading(copy.message_id), fate) for copy, fate in done))
    return done
