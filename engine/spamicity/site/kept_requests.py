"""What this host's commands and web service ask of the site about kept mail. refused/any_host.py checks the answers."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.protocol.site_client import SECONDS
from spamicity.protocol.wire import Buffer, Fields
from spamicity.refused.any_host import RELEASE_SECONDS
from spamicity.settings.schema import Settings
from spamicity.settings.site import HOST_NAME
from spamicity.site.exchange import Request
from spamicity.site.kept_answers import parsed
from spamicity.site.release_notes import compare_one
from spamicity.store.kept import time_of
from spamicity.store.passes import Passes
from spamicity.store.releases import MAIL_NAME, CopyState, Releases, copy_state
from spamicity.store.site import kept
from spamicity.store.site import kept_questions as questions
from spamicity.store.site.connection import Database
from spamicity.store.site.kept_questions import Listener

_TAKING_SECONDS = 6.0  # for a host to take up a question
_POLL_SECONDS = 0.05


class _Reply(NamedTuple):
    is_taken: bool  # if not, it never will be
    fields: Fields | None
    body: bytes


def _find(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    asked = [each for each in _listeners(database) if given["host"] in ("", each.host)]
    replies = _ask(database, [each.token for each in asked], {"task": "find", "wanted": given["wanted"]})
    answers = [[each.host, each.token, reply.fields] for each, reply in zip(asked, replies, strict=True)]
    queue_id = given["wanted"].partition(".")[0]
    logged = kept.withheld(database, queue_id) if queue_id.isascii() and queue_id.isalnum() else []
    withheld = [row for row in logged if HOST_NAME.fullmatch(row[0]) and given["host"] in ("", row[0])]
    return {"answers": answers, "withheld": withheld}, b""


def _relay(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    database.patience = 2 * SECONDS  # the asker's is for the other host
    (reply,) = _ask(database, [int(given["token"])], given["question"], RELEASE_SECONDS)
    return {"is_taken": reply.is_taken, "answer": reply.fields}, reply.body


def _share_pass(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    if not (found := Passes(settings.state_dir).find(given["secret"])):
        raise SpamicityError("the pass has gone")
    kept.write_pass(database, given["secret"], found.terms)
    asked = _listeners(database)
    replies = _ask(database, [each.token for each in asked], {"task": "take passes"})
    silent = {each.host for each, reply in zip(asked, replies, strict=True) if reply.fields is None}
    return {"silent": sorted(silent - {settings.site.host_name})}, b""


def _compare(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    compare_one(settings, database, given["name"])
    return {}, b""


def _claim(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    (attempt,) = (each for each in Releases(settings.state_dir).attempts(given["name"]) if each.id == given["attempt"])
    return {"is_taken": not kept.claim(database, attempt, settings.site.host_name, given["known"])}, b""


def _states(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    """A copy that has given way to newer ones before its time still counts as kept."""
    oldest, attempts = {each.host: each.oldest_copy for each in _listeners(database)}, defaultdict(list)
    for attempt in kept.attempts_at(database, [name for _, name, *_ in given["copies"] if MAIL_NAME.fullmatch(name)]):
        attempts[attempt.name].append(attempt)

    def state_of(host: str, name: str, recipients: list[str], count: int) -> CopyState:
        if not MAIL_NAME.fullmatch(name):
            return CopyState("")
        since = oldest.get(host, 0)
        is_gone = since is None or time_of(name) < since
        return CopyState("gone") if is_gone else copy_state(name, attempts[name], recipients, count)

    return {"states": [state_of(*copy) for copy in given["copies"]]}, b""


def _listeners(database: Database) -> list[Listener]:
    return [each for each in questions.listeners(database) if HOST_NAME.fullmatch(each.host)]


def _ask(database: Database, tokens: Sequence[int], question: Fields, seconds: float = _TAKING_SECONDS) -> list[_Reply]:
    """Waits that long for those who have taken the question up, unless they lose their connection."""
    ids, began = questions.ask(database, tokens, question, _TAKING_SECONDS), time.monotonic()
    while any(
        each.is_heard
        and not each.is_answered
        and time.monotonic() < began + (seconds if each.is_taken else _TAKING_SECONDS)
        for each in questions.progress_of(database, ids).values()
    ):
        time.sleep(_POLL_SECONDS)
    closed = (questions.close(database, each) for each in ids)
    return [_Reply(is_taken, None if text is None else parsed(text), body) for is_taken, text, body in closed]


REQUESTS = {
    "find kept": Request(_find),
    "ask host": Request(_relay),
    "share pass": Request(_share_pass),
    "compare releases": Request(_compare),
    "claim release": Request(_claim),
    "copy states": Request(_states),
}
