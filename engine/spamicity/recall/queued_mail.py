"""Finds the text of the mail that had a queue id. The log has no text, so it is taken from a recipient's mailbox.

Anyone can give a spam the Message-ID of a good mail. So that only narrows the search: the mail must also name the queue
id in a Received field, or fit this entry of the log and no other.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from spamicity.errors import SpamicityError
from spamicity.learning.speakers import names_of
from spamicity.mail.delivery import is_added, is_added_message_id, without_prefix
from spamicity.mail.headers import read_headers
from spamicity.mail.identity import identity
from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mailboxes.files import OnProblem, Remark
from spamicity.mailboxes.live_mail import LiveMail, Stored
from spamicity.protocol.logs import open_log
from spamicity.refused.any_host import find_on_any_host
from spamicity.refused.finding import NotFound, as_meant
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.rows import stored_address, stored_text
from spamicity.store.verdicts.schema import Logged

_CLOCK_SKEW = 120  # seconds by which a mail may seem to be delivered before it was logged
_LATE_FIELDS = (b"dkim-signature", b"message-id", b"date", b"content-length")  # which a server may add, or a sender


def logged_as(settings: Settings, given: str, on_problem: OnProblem) -> Logged:
    """`given` is a queue id, with or without `HOST:` before it."""
    host, _, queue_id = as_meant(given).rpartition(":")
    found = list(_log(settings, on_problem).search(Query(queue_id=queue_id, host=host.lower() or None)))
    if not (queue_id and (found := [each for each in found if each.entry.origin != "recall"])):
        raise NotFound(f"the log has no mail with the queue id {given}; give the mail as a file")
    if len(hosts := sorted({each.host for each in found})) > 1:
        choices = ", ".join(f"{each}:{queue_id}" for each in hosts)
        raise SpamicityError(f"several hosts had a mail with the queue id {queue_id}; name one: {choices}")
    if len({(each.entry.message_id, each.entry.sender) for each in found}) > 1:
        on_problem(Remark(f"several mails had the queue id {queue_id}; this is the latest"))
    return found[-1]


def text_of(settings: Settings, live: LiveMail, logins: Sequence[str], logged: Logged, on_problem: OnProblem) -> bytes:
    entry = logged.entry
    if entry.kept or entry.action == "quarantine":
        with suppress(SpamicityError):  # it may have been released since
            return find_on_any_host(settings, f"{logged.host}:{entry.kept or entry.queue_id}").message
    same_id = _log(settings, on_problem).search(Query(message_id=entry.message_id)) if entry.message_id else ()
    others = [each.entry for each in same_id if each.entry.origin == "milter" and each.entry.queue_id != entry.queue_id]
    users = {name for recipient in entry.recipients for name in names_of(settings.policy.user_of(recipient))}
    theirs = {login for login in logins if settings.policy.user_of(login) in users}
    for some in (sorted(theirs), [login for login in logins if login not in theirs]):  # the rest may be behind an alias
        rivals = [each for each in others if not theirs & set(some) or set(each.recipients) & set(entry.recipients)]
        if message := _delivered(settings, live, some, entry, rivals):
            return message
    raise NotFound(
        f"no mailbox has a mail that is surely {entry.queue_id} (action={entry.action}). It may be deleted or on "
        "another host, or another mail has its Message-ID; give the mail as a file"
    )


def _delivered(settings: Settings, live: LiveMail, logins: Sequence[str], entry: Entry, rivals: list[Entry]) -> bytes:
    query = ["since", str(int(entry.time) - _CLOCK_SKEW)]
    if piece := max(re.findall(r"[\w.@-]+", entry.message_id, re.ASCII), key=len, default=""):
        query += ["header", "message-id", piece]
    else:
        query += ["smaller", str(2 * entry.size + MAX_HEADER_BYTES)]
    fitting = {}
    for mail, text in live.read(logins, query):
        message = without_prefix(text, settings.policy.subject_prefix)
        names, fits = partial(_names_queue_id, message), partial(_fits, mail, message)
        if names(entry) and _has_fields(message, entry):
            return text
        if fits(entry) and not any(names(rival) or fits(rival) for rival in rivals):
            fitting[identity(message)] = text
    return fitting.popitem()[1] if len(fitting) == 1 else b""


def _names_queue_id(message: bytes, entry: Entry) -> bool:
    own = re.compile(rb"\sid\s+%b\b" % re.escape(entry.queue_id.encode()))
    return any(name == b"received" and own.search(value) for name, value in _fields(message))


def _has_fields(message: bytes, entry: Entry) -> bool:
    """Other filters may add to a subject, and the log may have none. An entry without a verdict has no Message-ID."""
    _, message_id, subject, author = read_headers(_fields(message), b"", set())
    is_unlogged = not entry.message_id and (entry.verdict == "none" or is_added_message_id(message_id.encode()))
    return (
        (is_unlogged or stored_address(message_id) == entry.message_id)
        and _ascii(entry.subject)[:100] in _ascii(stored_text(subject))
        and _ascii(entry.header_from) in _ascii(stored_text(author))
    )


def _fits(mail: Stored, message: bytes, entry: Entry) -> bool:
    """For a mail whose Received fields do not tell."""
    if mail.received < entry.time - _CLOCK_SKEW or not _has_fields(message, entry):
        return False
    if entry.identity:
        return entry.identity == identity(message)
    fields = _fields(message)
    return_path = first_values(fields).get(b"return-path")
    if return_path and stored_address(return_path.decode(errors="replace")).lower() != entry.sender.lower():
        return False
    lines = message.replace(b"\r\n", b"\n")
    added = sum(len(name) + len(value) + 3 for name, value in fields if is_added(name) or name in _LATE_FIELDS)
    return len(lines) - added <= entry.size <= len(lines) + lines.count(b"\n")


def _ascii(text: str) -> str:
    """The log's text was decoded with the charset of the mail's body."""
    return re.sub(r"[^ -~]", "", text)


def _fields(message: bytes) -> list[tuple[bytes, bytes]]:
    return split_head(message, message_start(message), len(message), MAX_HEADER_BYTES).fields


def _log(settings: Settings, on_problem: OnProblem) -> HostLog:
    return open_log(settings, lambda text: on_problem(Remark(text)))
