"""Finds a mail by its queue id, among the kept copies and in Postfix's hold queue."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.delivery import without_prefix
from spamicity.mail.identity import identity
from spamicity.policy.envelope import Envelope
from spamicity.refused.hold_queue import HoldQueue, NotHeld
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail, time_of
from spamicity.store.verdicts.search import session_signals

HELD = ".held"  # after a queue id, names the mail on hold


class NotFound(SpamicityError):
    """No mail has this id, or several have."""


class Found(NamedTuple):
    name: str
    message: bytes
    sender: str
    recipients: Sequence[str]  # these and the sender as SMTP writes them
    arrived: float
    client: str = ""
    whole: bool = True
    is_copy: bool = False
    quarantined: bool = False  # as its copy says
    held_as: str = ""  # its queue id, if it is on hold and this user can reach it there
    maybe_held: bool = False  # it was quarantined, and this user cannot look
    host: str = ""  # if it is another host's
    signals: Sequence[str] = ()  # that this other host's log has from its SMTP session


def find_mail(settings: Settings, wanted: str) -> Found:
    """On this host. `wanted` is a queue id, or the name of one among several mails that had it."""
    wanted = as_meant(wanted)
    mails, absence = mails_here(settings, wanted)
    if not mails:
        raise NotFound(f"cannot find the mail {wanted}: {absence}")
    if len(mails) > 1:
        raise several(wanted, [(mail.name, description(mail.name, mail.sender)) for mail in mails])
    return mails[0]


def as_meant(wanted: str) -> str:
    return wanted.strip().removesuffix(":")  # Postfix's log puts a colon after it


def mails_here(settings: Settings, wanted: str) -> tuple[list[Found], str]:
    """All that `wanted` can mean, and what to say if there is none."""
    kept, queue_id = KeptMail(settings.state_dir), wanted.partition(".")[0]
    mails = [_copy(kept, name) for name in kept.names(queue_id)]
    for mail in mails:
        if mail.name.lower() == wanted.lower() and not mail.quarantined:  # so Postfix need not be asked
            return [mail], ""
    if mails:
        queue_id = mails[-1].name.partition(".")[0]  # in its true case
    quarantined = bool(mails) and mails[-1].quarantined  # a held mail keeps its id, so only the newest can be it
    try:
        held = HoldQueue(settings.kept.postfix_config).find(queue_id)
    except NotHeld as reason:
        absence = str(reason)
        if quarantined and reason.unknown:
            mails[-1] = mails[-1]._replace(maybe_held=True)
    else:
        absence = "the mail on hold is another"
        message = without_prefix(held.message, settings.policy.subject_prefix)
        if not quarantined or mails[-1].arrived < held.arrived:  # an older copy is of another mail with that id
            mails.append(Found(queue_id + HELD, message, held.sender, held.recipients, held.arrived, held_as=queue_id))
        else:
            message = mails[-1].message if mails[-1].whole else message
            mails[-1] = mails[-1]._replace(held_as=queue_id, arrived=held.arrived, message=message, whole=True)
    if "." in wanted:
        mails = [mail for mail in mails if mail.name.lower() == wanted.lower()]
    no_copy = "kept.max_age is off, so no copy is kept" if settings.kept.max_age is None else "no copy is kept"
    return mails, f"{no_copy}, and {absence}"


def find_copy(settings: Settings, name: str) -> Found:
    """For another host, which never reaches the hold queue, whoever runs this process."""
    if not (kept := KeptMail(settings.state_dir)).has(name):
        raise NotFound(f"cannot find the mail {name}: no copy is kept")
    mail = _copy(kept, name)
    return mail._replace(maybe_held=mail.quarantined)


def envelope_of(settings: Settings, mail: Found) -> Envelope:
    """With the signals that the log has from its SMTP session."""
    signals = mail.signals
    if not mail.host:
        signals = next(iter(session_signals(settings.state_dir, [identity(mail.message)]).values()), [])
    return Envelope(mail.name, mail.client, mail.sender, mail.recipients, signals, null_sender=not mail.sender)


def _copy(kept: KeptMail, name: str) -> Found:
    copy = kept.read(name)
    found = Found(name, copy.message, copy.sender, copy.recipients, time_of(name), copy.client, copy.whole)
    return found._replace(is_copy=True, quarantined=copy.action == "quarantine")


def several(wanted: str, choices: Sequence[tuple[str, str]]) -> NotFound:
    """Each choice is a name and its description."""
    listed = ", ".join(f"{name} ({described})" for name, described in choices)
    return NotFound(f"several mails had the queue id {wanted}; name one: {listed}")


def description(name: str, sender: str) -> str:
    when = "on hold" if name.endswith(HELD) else time.strftime("%Y-%m-%d %H:%M", time.localtime(time_of(name)))
    return f"{when}, from <{sender}>"
