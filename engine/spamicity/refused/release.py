"""Delivers a refused or held mail after all, once to each recipient.

What this filter withheld goes to the mail server anew, with a pass, and so arrives unmarked. Merely let go from the
hold queue, it would keep its spam headers and be filed as junk, and the milters after ours would never see it. What
something else held is let go, since that would hold it again.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.smtp_addresses import comparable, with_quotes, without_quotes
from spamicity.refused.finding import Found, NotFound, find_copy, find_mail
from spamicity.refused.hold_queue import HoldQueue
from spamicity.refused.holders import Holder, holder_of
from spamicity.refused.sending import Sent, outcome_unknown, send_anew
from spamicity.refused.site_record import SiteRecord
from spamicity.settings.schema import Settings
from spamicity.store.kept import time_of
from spamicity.store.releases import History, Releases

_MARKED_AS_SPAM = re.compile(rb"(?:[^\r\n].*+\n)*?X-Spam-Flag: YES")
_COPY_DELAY = 7200  # seconds by which a copy can be younger than its original; an hour is for summer time

_OTHER = "something else, such as a virus scanner or a HOLD rule"
_WARNINGS = {
    Holder.THIS_FILTER: "",
    Holder.ANOTHER: f"This mail was not held by spamicity but by {_OTHER}. The mail server's log says why.",
    Holder.NO_RECORD: f"There is no record that spamicity held this mail, so {_OTHER}, may have held it.",
}


class AlreadyReleased(SpamicityError):
    """Every recipient has had the mail."""


class Release(NamedTuple):
    recipients: list[str]  # for whom the mail server took it
    refused: dict[str, str]  # the others, with its reply
    remark: str = ""
    warning: str = ""  # that something else held the mail, or still does


def release(settings: Settings, wanted: str, to: Sequence[str] = (), again: bool = False) -> Release:
    """A mail of this host's, to those of its recipients, or of `to`, who have not had it.

    `again` also sends to those for whom the outcome is unknown, and to everyone in `to`.
    """
    name = _whole(find_mail(settings, wanted)).name  # who cannot release a mail must not lock out who can
    return _release(settings, find_mail, name, [with_quotes(without_quotes(address)) for address in to], again)


def release_held(settings: Settings, name: str, came_by: float, queue: HoldQueue) -> Release:
    """Only if it is still on hold, and no later mail has taken its queue id."""

    def find(settings: Settings, name: str) -> Found:
        if not (mail := find_mail(settings, name)).held_as or mail.arrived > came_by:
            raise NotFound(f"{name} is no longer on hold")
        return mail

    return _release(settings, find, name, (), False, queue)


def release_for_another_host(settings: Settings, name: str, to: Sequence[str], again: bool) -> Release:
    """Whoever can write to the site's database can ask for this, so it gives a copy only to its recipients, once."""
    recipients, where = (
        _whole(find_copy(settings, name)).recipients,
        f"only `release` on {settings.site.host_name} itself",
    )
    if strangers := _without(to, recipients):
        raise SpamicityError(f"{name} was not addressed to {', '.join(strangers)}, and {where} can send it there")
    if to and again:
        raise SpamicityError(f"{where} takes --again together with --to")
    return _release(settings, find_copy, name, _without(recipients, _without(recipients, to)), again)


def _release(
    settings: Settings,
    find: Callable[[Settings, str], Found],
    name: str,
    to: Sequence[str],
    again: bool,
    queue: HoldQueue | None = None,
) -> Release:
    releases, queue = Releases(settings.state_dir), queue or HoldQueue(settings.kept.postfix_config)
    with releases.lock(name), SiteRecord(settings, name) as site:
        mail = _whole(find(settings, name))  # another release may have ended meanwhile
        noted_as, holder = _noted_as(mail, releases), holder_of(settings.state_dir, mail)
        history = releases.history(noted_as, [*mail.recipients, *to])
        if not (to or history.served or history.unknown or _may_be_ours(mail, holder)):
            queue.let_go(mail.held_as)
            remark = "It keeps its spam headers." if _MARKED_AS_SPAM.match(mail.message) else ""
            return Release(list(mail.recipients), {}, remark, _WARNINGS[holder])
        due = _due(mail, history, to, again)
        if due and not again and (doubt := site.doubt_about(mail.arrived)):
            raise outcome_unknown(mail.name, due, doubt)
        sent = send_anew(settings, mail, noted_as, due, history.attempts, site) if due else Sent([], {})
        warnings = [_settle_new_holds([*history.queue_ids, sent.queue_id], holder, queue), site.warning]
        remark = _settle_original(settings, mail, queue, history, sent.recipients)
        return Release(sent.recipients, sent.refused, remark, " ".join(filter(None, warnings)))


def _whole(mail: Found) -> Found:
    if not mail.whole:
        advice = "root can release the original on its host, or else " if mail.maybe_held else ""
        raise SpamicityError(f"{mail.name} was too large to keep whole; {advice}ask <{mail.sender}> to send it again")
    return mail


def _noted_as(mail: Found, releases: Releases) -> str:
    """A held mail and its copy share their notes, even if only one of the two was there at the last release."""
    queue_id, names = mail.name.partition(".")[0], []
    if mail.held_as or mail.quarantined:
        since = mail.arrived - (0 if mail.held_as else _COPY_DELAY)
        names = [name for name in releases.without_copy(queue_id) if time_of(name) >= since]
    names.append(mail.name if mail.is_copy else f"{queue_id}.{int(mail.arrived) * 10**6}")
    # A row in the site's database must not lead a release away from this host's own notes.
    return max(names, key=lambda name: (releases.has_own_notes(name), bool(releases.attempts(name))))


def _may_be_ours(mail: Found, holder: Holder) -> bool:
    return holder is Holder.THIS_FILTER or (holder is Holder.NO_RECORD and bool(_MARKED_AS_SPAM.match(mail.message)))


def _due(mail: Found, history: History, to: Sequence[str], again: bool) -> list[str]:
    """Nobody only if the original is still to be deleted."""
    due = _without(list(dict.fromkeys(to or mail.recipients)), () if to and again else history.served)
    if not again and (unknown := _without(due, _without(due, history.unknown))):
        raise outcome_unknown(mail.name, unknown, "an earlier release ended without the mail server's answer")
    if to and not due:
        raise AlreadyReleased(f"{mail.name} has been released already to {', '.join(to)}; --again sends it once more")
    if not (due or mail.held_as):
        raise AlreadyReleased(f"{mail.name} has been released already")
    return due


def _without(addresses: Sequence[str], others: Iterable[str]) -> list[str]:
    left_out = set(map(comparable, others))
    return [address for address in addresses if comparable(address) not in left_out]


def _settle_new_holds(queue_ids: Sequence[str], holder: Holder, queue: HoldQueue) -> str:
    """Returns the warning. With its pass, a mail can have been held again only by something else."""
    held = queue.on_hold(list(filter(None, queue_ids)))
    if not held:
        return _WARNINGS[holder]
    if holder is not Holder.THIS_FILTER:  # then this is the hold that the administrator asked to lift
        try:
            for queue_id in held:
                queue.let_go(queue_id)
        except SpamicityError:
            pass  # the mail is safe where it is, and the warning says how to go on
        else:
            return _WARNINGS[Holder.ANOTHER]
    return (
        f"The mail has not arrived: {_OTHER}, holds it too. The mail server's log says why. "
        f"To deliver it all the same, run `spamicity release {' '.join(held)}` as root."
    )


def _settle_original(settings: Settings, mail: Found, queue: HoldQueue, history: History, sent: Sequence[str]) -> str:
    """No mail is deleted on the database's word."""
    if mail.held_as and not _without(mail.recipients, [*history.witnessed, *sent]):
        try:
            queue.delete(mail.held_as)
        except SpamicityError as error:  # the release has succeeded, and must not look as if it had failed
            return f"The original stays on hold ({error}); another release deletes it and sends nothing."
        return "The original is deleted from the hold queue."
    if mail.held_as and not _without(mail.recipients, [*history.served, *sent]):
        return (
            "The site's database says that the mail was released earlier, which this host has no note of. "
            f"The original stays on hold; if the mail did arrive, delete it with `postsuper -d {mail.held_as}`."
        )
    if mail.held_as:
        return "The original stays on hold, for the other recipients."
    if mail.maybe_held:
        who = f"root on {settings.site.host_name}" if settings.site.database else "root"
        return f"The original stays in quarantine. For Postfix, `spamicity release {mail.name}` as {who} deletes it."
    return ""
