"""The mail that a login's block has put on hold. Only the verdict log says which that is: any header can be forged."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.policy.traffic.logins import RULE, one_spelling
from spamicity.programs import ProgramError, find_program
from spamicity.protocol.logs import open_log
from spamicity.refused import sendmail_quarantine
from spamicity.refused.finding import HELD
from spamicity.refused.hold_queue import HoldQueue
from spamicity.refused.release import release_held
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import search

_BLOCKED = Query(login="*", action="quarantine", origin="milter")
_FAILURES_IN_A_ROW = 20  # then the cause is not in the mails

Tell = Callable[[str], None]


class HeldMail(NamedTuple):
    logged: Logged
    sendmail_queue: Path | None  # None with Postfix

    @property
    def queue_id(self) -> str:
        return self.logged.entry.queue_id


def scored_as_spam(entry: Entry) -> bool:
    """Whatever an allow list made of it."""
    return entry.log_odds is not None and entry.threshold is not None and entry.log_odds >= entry.threshold


def held_here(settings: Settings, login: str) -> list[HeldMail]:
    """Oldest first. A mail that came after an entry was made has merely been given the same queue id."""
    entries = {each.entry.queue_id: each for each in _of(settings, login, search(settings.state_dir, _BLOCKED))}
    if not entries:
        return []
    if all(map(sendmail_quarantine.QUEUE_ID.fullmatch, entries)):
        try:
            folders = sendmail_quarantine.quarantined()
            return [HeldMail(logged, folders[queue_id]) for queue_id, logged in entries.items() if queue_id in folders]
        except ProgramError:
            if not find_program("postqueue"):  # else it was Postfix's sendmail, and the ids are alike by chance
                raise
    arrivals = HoldQueue(settings.kept.postfix_config).arrivals()
    held = [each for queue_id, each in entries.items() if arrivals.get(queue_id, float("inf")) <= each.entry.time]
    return [HeldMail(logged, None) for logged in sorted(held, key=lambda logged: logged.id)]


def held_elsewhere(settings: Settings, login: str, notice: Tell) -> Counter[str]:
    """How many mails each other host has put on hold. Only that host knows whether they still are."""
    if not settings.site.database:
        return Counter()
    hosts = (logged.host for logged in _of(settings, login, open_log(settings, notice).search(_BLOCKED)))
    return Counter(host for host in hosts if host != settings.site.host_name)


def delete_all(settings: Settings, mails: Sequence[HeldMail]) -> None:
    HoldQueue(settings.kept.postfix_config).delete(*(mail.queue_id for mail in mails if not mail.sendmail_queue))
    for mail in mails:
        if mail.sendmail_queue:
            sendmail_quarantine.delete(mail.queue_id, mail.sendmail_queue)


def release_all(settings: Settings, mails: Sequence[HeldMail], problem: Tell, progress: Callable[[int], None]) -> None:
    """Postfix gets each mail anew, since the milters after ours, such as a DKIM signer, have yet to see it."""
    if quarantined := [mail.queue_id for mail in mails if mail.sendmail_queue]:
        sendmail_quarantine.let_go(quarantined)
        progress(len(quarantined))
        return
    queue, kept, failures = _ListedOnce(settings.kept.postfix_config), KeptMail(settings.state_dir), 0
    for mail in mails:
        entry = mail.logged.entry
        try:
            done = release_held(
                settings, entry.kept if kept.has(entry.kept) else mail.queue_id + HELD, entry.time, queue
            )
        except SpamicityError as error:
            problem(str(error))
            failures += 1
        else:
            for recipient, reply in done.refused.items():
                problem(f"{mail.queue_id} stays on hold, since the mail server refused {recipient}: {reply}")
            failures = failures + 1 if done.refused and not done.recipients else 0
            progress(not done.refused)
        if failures == _FAILURES_IN_A_ROW:
            problem(f"gave up after {failures} failures in a row; the other mails stay on hold")
            break
    if again := queue.held_again():
        problem(f"something else, such as a virus scanner or a HOLD rule, now holds these: {' '.join(again)}")


class _ListedOnce(HoldQueue):
    """Listing thousands of held mails after the release of each would take hours."""

    def __init__(self, config: Path | None) -> None:
        super().__init__(config)
        self._sent: list[str] = []

    def on_hold(self, queue_ids: Sequence[str]) -> list[str]:
        self._sent += queue_ids
        return []

    def held_again(self) -> list[str]:
        return super().on_hold(self._sent)


def _of(settings: Settings, login: str, entries: Iterator[Logged]) -> Iterator[Logged]:
    for logged in entries:
        if logged.entry.rule.startswith(RULE) and one_spelling(settings.policy, logged.entry.login) == login:
            yield logged
