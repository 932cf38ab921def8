"""What protocol.site_log and the retrain ask of the site's verdict log. Each answer's body is JSON."""

import json
import time
from collections.abc import Callable
from contextlib import suppress

import psycopg

from spamicity.errors import SpamicityError
from spamicity.protocol.wire import Buffer, Fields
from spamicity.settings.schema import Settings
from spamicity.site import verdict_sending as sending
from spamicity.site.exchange import Request
from spamicity.site.sessions import fill_sessions
from spamicity.store.site import verdict_search, verdicts
from spamicity.store.site.connection import Database
from spamicity.store.verdicts import shared
from spamicity.store.verdicts.query import Query

_CATCHING_UP_SECONDS = 2.0
_MOST_CASES = 100_000


def _head(settings: Settings, database: Database, given: Fields) -> Fields:
    asked_at = time.time()
    head = verdicts.head_of(database, settings.site.host_name)
    offset = sending.clock_offset(shared.read_note(settings.state_dir).clock_offset, head.now, asked_at, time.time())
    known = sending.last_sent(settings.state_dir, head)
    return {"written": head.written, "sent": known.id if known else 0, "clock_offset": offset, "lost": head.lost}


def _catch_up(settings: Settings, database: Database, given: Fields) -> Fields:
    """Sends what has just been logged, so that the database can count it."""
    deadline, offset = time.monotonic() + _CATCHING_UP_SECONDS, _head(settings, database, given)["clock_offset"]
    with suppress(psycopg.DatabaseError):  # a full or read-only database can still be searched
        while time.monotonic() < deadline:
            head = verdicts.head_of(database, settings.site.host_name)
            known, erasures = sending.last_sent(settings.state_dir, head), verdicts.erasures(database)
            sending.publish_limits(settings, database, head)
            if len(sending.send(settings, database, head, known, erasures, offset)) < sending.ROWS:
                break
    return _head(settings, database, given)


def _page(settings: Settings, database: Database, given: Fields) -> Fields:
    head = given["head"] or _head(settings, database, given)
    count = min(max(int(given["count"]), 1), verdict_search.PAGE_ROWS)
    rows, edge = verdict_search.page(database, _query(given), int(head["written"]), bool(given["newest_first"]), count)
    return {"head": head, "rows": rows, "edge": edge}


def _news(settings: Settings, database: Database, given: Fields) -> Fields:
    latest = verdicts.head_of(database, settings.site.host_name).written
    rows, written = verdict_search.written_after(database, _query(given), int(given["written"]), latest)
    return {"rows": rows, "written": written, "has_more": written < latest}


def _counts(settings: Settings, database: Database, given: Fields) -> object:
    return verdict_search.counts(database, _query(given), int(given["zone"]), int(given["period"]))


def _recipients(settings: Settings, database: Database, given: Fields) -> object:
    return verdict_search.recipient_counts(database, _query(given))


def _kinds(settings: Settings, database: Database, given: Fields) -> object:
    return verdict_search.kinds(database, _query(given), int(given["written"]))


def _cases(settings: Settings, database: Database, given: Fields) -> Fields:
    rows = verdict_search.cases(database, _query(given), int(given["written"]), given["kinds"], _MOST_CASES)
    return {"rows": rows, "has_more": len(rows) == _MOST_CASES}


def _entries(settings: Settings, database: Database, given: Fields) -> object:
    return verdict_search.entries(database, list(map(int, given["ids"][: verdict_search.PAGE_ROWS])))


def _sessions(settings: Settings, database: Database, given: Fields) -> None:
    while fill_sessions(settings, database, []):
        pass


def _query(given: Fields) -> Query:
    return Query(**given["query"])


def _request(ask: Callable[[Settings, Database, Fields], object], for_the_group: bool = True) -> Request:
    def answer(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
        verdict_search.prepare(database)
        try:
            found = ask(settings, database, given)
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError) as error:
            raise SpamicityError(
                f"the search is not valid ({error!r:.100}); restart every part after an upgrade"
            ) from None
        return {}, json.dumps(found, ensure_ascii=False, default=bytes.hex).encode()

    return Request(answer, for_the_group)


REQUESTS = {
    "log catch up": _request(_catch_up),
    "log page": _request(_page),
    "log news": _request(_news),
    "log counts": _request(_counts),
    "log recipients": _request(_recipients),
    "log kinds": _request(_kinds),
    "log cases": _request(_cases),
    "log entries": _request(_entries),
    "log sessions": _request(_sessions, for_the_group=False),
}
