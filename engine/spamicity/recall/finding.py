"""Looks through the users' recent mail for a spam's copies, and decides which of them may be moved."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.learning.speakers import names_of
from spamicity.mail.limits import bounded
from spamicity.mailboxes.dovecot_users import all_logins
from spamicity.mailboxes.files import Found, OnProblem, Remark
from spamicity.mailboxes.junk_folders import JunkFolders
from spamicity.mailboxes.live_mail import INBOX, LiveMail, Stored
from spamicity.mailboxes.parallel import map_messages
from spamicity.mailboxes.stores import find_folders
from spamicity.policy.observing import is_observed
from spamicity.policy.traffic.running import is_dry_run
from spamicity.protocol.logs import open_log
from spamicity.readers import Unreadable
from spamicity.recall.copies import Heading, Match
from spamicity.recall.sought import Sought
from spamicity.recall.teaching import vouching_users
from spamicity.settings.policy import Policy
from spamicity.settings.schema import Settings
from spamicity.store.recalls import Recalls
from spamicity.store.verdicts.query import Query

MOVE = "move"
_LEFT_FOR = {"\\Answered": "answered", "\\Flagged": "flagged", "\\Deleted": "deleted"}
UNTOUCHED = ("unanswered", "unflagged", "undeleted")  # the same, as Dovecot searches for it


class Copy(NamedTuple):
    stored: Stored
    identity: bytes
    heading: Heading
    fate: str  # MOVE, why it is left, or what has become of it
    is_lookalike: bool = False

    @property
    def is_opened(self) -> bool:
        return bool(self.stored.flags & {"\\Seen", "\\Answered", "$Forwarded"})


def logins_to_search(settings: Settings, live: LiveMail, since: float, on_problem: OnProblem) -> list[str]:
    logins, why_unlisted = all_logins(live.doveadm, partial(_likely_logins, settings, since, on_problem))
    if not logins:
        raise SpamicityError(
            f"found no user of Dovecot's ({why_unlisted or 'its list is empty'}). Is it running, and are you root? "
            "If it cannot list its users, set training.mailboxes or give --user"
        )
    if why_unlisted:
        on_problem(Remark("Dovecot cannot list its users, so they are taken from the log and training.mailboxes"))
    return logins


def find_copies(
    settings: Settings, live: LiveMail, logins: Sequence[str], spam: Sought, since: float, on_problem: OnProblem
) -> Iterator[Copy]:
    """In every folder, since it matters who has opened the spam wherever it is now."""
    least, most = spam.sizes
    query = ["since", str(max(int(since), 1)), "smaller", str(most + 1), *(["larger", str(least - 1)] * (least > 1))]
    stored: dict[str, Stored] = {}

    def texts() -> Iterator[Found]:
        for number, (mail, text) in enumerate(live.read(logins, query)):
            if spam.has_its_size(text):
                stored[str(number)] = mail
                yield Found(str(number), b"".join(bounded(text)))

    for batch in map_messages(spam.compared, texts(), on_problem):
        for source, result in batch:
            mail = stored.pop(source)
            if isinstance(result, Unreadable):
                on_problem(Remark(f"{mail.login}: {mail.mailbox}, uid {mail.uid}: skipped: {result}"))
            elif result:
                yield Copy(mail, result.identity, result.heading, "", result.match == Match.LOOKALIKE)


def decided(settings: Settings, found: Iterable[Copy], junk: JunkFolders, with_lookalikes: bool) -> list[Copy]:
    """With the reason for each that is to be left where it is."""
    copies = sorted(found, key=lambda copy: (copy.stored.login, copy.stored.received, copy.stored.guid))
    elsewhere = {copy.stored.key for copy in copies if copy.stored.mailbox != INBOX}
    recalled = {each.key for each in Recalls(settings.state_dir).copies() if each.uid and not each.back_at}
    vouching = vouching_users(settings, {copy.identity for copy in copies})

    def fate(copy: Copy) -> str:
        mail = copy.stored
        if mail.mailbox != INBOX:
            return "in Junk" if junk.include(mail.mailbox) else "filed"
        if reason := left_for(mail):
            return reason
        if mail.key in elsewhere:
            return "filed"
        if mail.key in recalled or vouching[copy.identity] & set(names_of(settings.policy.user_of(mail.login))):
            return "rescued"
        if copy.is_lookalike and not with_lookalikes:
            return "lookalike"
        return withheld_by(settings.policy, [mail.login]) or MOVE

    return [copy._replace(fate=fate(copy)) for copy in copies]


def left_for(mail: Stored) -> str:
    return next((reason for flag, reason in _LEFT_FOR.items() if flag in mail.flags), "")


def withheld_by(policy: Policy, logins: Sequence[str]) -> str:
    """The setting that forbids moving their mail, if any. Without logins, the site's own.

    A login without a domain may be that of any address that starts with it.
    """
    names = [*logins, *(name for name in policy.recipients if name.rpartition("@")[0] in logins)]
    return "observe" if is_observed(policy, names) else "dry_run" if is_dry_run(policy, names) else ""


def _likely_logins(settings: Settings, since: float, on_problem: OnProblem) -> Iterator[str]:
    """The surest names come first: Dovecot may give ann's home to any ann, even one whom a user wrote to."""
    received = Counter[str]()
    for logged in open_log(settings, lambda text: on_problem(Remark(text))).search(Query(since=since)):
        received.update(dict.fromkeys(logged.entry.recipients, int(not logged.entry.login)))
    users = [settings.policy.user_of(name) for name, _ in received.most_common()]
    for path in settings.training.mailboxes:
        users += (folder.store.user for folder in find_folders(str(path), lambda problem: None))
    yield from users
    yield from (user.partition("@")[0] for user in users)
