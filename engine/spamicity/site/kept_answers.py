"""What this host does with its kept mail when another asks. The questions come from the database, and may be forged."""

import json
import logging
from contextlib import suppress
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.printable import key_values
from spamicity.protocol.wire import Fields
from spamicity.refused.any_host import ERRORS
from spamicity.refused.finding import envelope_of, find_copy
from spamicity.refused.release import release_for_another_host
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail

log = logging.getLogger(__name__)

_MOST_COPIES = 100  # of one queue id


def parsed(text: str | None) -> Fields:
    with suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(text or ""), dict):
            return fields
    return {}


def answer_to(settings: Settings, question: Fields) -> tuple[Fields, bytes]:
    try:
        return _answer(settings, question)
    except SpamicityError as error:
        return {
            "error": str(error),
            "kind": next((name for name in ERRORS if isinstance(error, ERRORS[name])), ""),
        }, b""


def _answer(settings: Settings, question: Any) -> tuple[Fields, bytes]:
    match question:
        case {"task": "take passes"}:
            return {}, b""
        case {"task": "find", "wanted": str(wanted)}:
            names = KeptMail(settings.state_dir).names(wanted)[-_MOST_COPIES:]
            return {"copies": [[name, _sender_of(settings, name)] for name in names]}, b""
        case {"task": "fetch", "name": str(name)}:
            mail = find_copy(settings, name)
            envelope = {"client": mail.client, "sender": mail.sender, "recipients": mail.recipients}
            return {**envelope, "signals": envelope_of(settings, mail).signals}, mail.message
        case {"task": "release", "name": str(name), "to": list(to), "again": bool(again), "by": str(asker)} if all(
            isinstance(address, str) for address in to
        ):
            done = release_for_another_host(settings, name, to, again)
            counts = {"recipients": len(done.recipients), "refused": len(done.refused)}
            log.info("%s", key_values(release=name, asked_by=asker[:100], **counts, warning=done.warning or None))
            return done._asdict(), b""
    raise SpamicityError("it does not understand the request; do both hosts run the same release?")


def _sender_of(settings: Settings, name: str) -> str:
    """A damaged copy is listed all the same, or its queue id would seem to be another host's alone."""
    try:
        return KeptMail(settings.state_dir).read(name).sender
    except SpamicityError:
        return "?"
