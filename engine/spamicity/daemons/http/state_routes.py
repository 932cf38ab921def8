"""The routes that only read: the verdict log, the status, the metrics and the health check."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import Annotated, Any, TypeVar

import fastapi
from starlette.responses import JSONResponse, PlainTextResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.health.finding import CRITICAL
from spamicity.daemons.health.report import health_of
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.mail_routes import NEEDS_TOKEN
from spamicity.daemons.http.metrics import CONTENT_TYPE, exposition
from spamicity.daemons.http.shapes import Alive, Health, LogPage, LogSpan, LogSummary, ShownEntry, Status
from spamicity.daemons.status import status_of
from spamicity.policy.log_users import with_aliases
from spamicity.printable import printable
from spamicity.protocol.client import EngineError
from spamicity.protocol.logs import gaps_in, open_log
from spamicity.refused.any_host import copy_states
from spamicity.settings.schema import Settings
from spamicity.signals.tally import tally
from spamicity.store.releases import CopyState
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import as_plain

_DEFAULT_SPAN = 24 * 3600
_AS_TEXT = {"content": {"text/plain": {"schema": {"type": "string"}}}}
_WHEN_CRITICAL: dict[int | str, dict[str, Any]] = {503: {"model": Health, "description": "Something is critical."}}

Found = TypeVar("Found")


def add_log_routes(app: fastapi.FastAPI, front: FrontEnd) -> None:
    searcher = ThreadPoolExecutor(1)  # a search can read the whole log, and should take one core at most

    @app.get("/v1/log", summary="Search the verdict log", response_model=list[ShownEntry], openapi_extra=NEEDS_TOKEN)
    async def search_log(wanted: Annotated[LogPage, fastapi.Query()]) -> JSONResponse:
        """Newest first. The header Spamicity-Notice says so if entries are missing, such as the other hosts'."""
        return await asyncio.wrap_future(searcher.submit(_entries, front.settings, wanted))

    @app.get("/v1/log/summary", summary="Count the verdicts", response_model=LogSummary, openapi_extra=NEEDS_TOKEN)
    async def summarise_log(wanted: Annotated[LogSpan, fastapi.Query()]) -> JSONResponse:
        """Of the last 24 hours, unless `since` or `until` is given."""
        return await asyncio.wrap_future(searcher.submit(_summary, front.settings, wanted))


def add_state_routes(app: fastapi.FastAPI, front: FrontEnd, responses: Counter[int]) -> None:
    status_now, health_now = _shared(status_of, front), _shared(health_of, front)

    @app.get("/v1/status", summary="The state of the filter", response_model=Status)
    async def status() -> JSONResponse:
        return JSONResponse(await status_now())

    @app.get("/v1/health", summary="Whether mail is filtered well", response_model=Health, responses=_WHEN_CRITICAL)
    async def whole_health() -> JSONResponse:
        found = (await health_now()).as_fields()
        return JSONResponse(found, 503 if found["status"] == CRITICAL else 200)

    @app.get("/metrics", summary="Metrics for Prometheus", response_class=fastapi.Response, responses={200: _AS_TEXT})
    async def metrics() -> PlainTextResponse:
        return PlainTextResponse(exposition(await health_now(), responses), media_type=CONTENT_TYPE)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", summary="Whether mail can be scored", response_model=Alive, openapi_extra={"security": []})
    async def health() -> JSONResponse:
        try:
            await front.engine_status()
        except EngineError:
            raise Refusal(503, "the engine does not answer") from None  # anyone may ask, so no path is named
        return JSONResponse({"status": "ok"})


def _shared(look: Callable[[Settings], Found], front: FrontEnd) -> Callable[[], Awaitable[Found]]:
    """Requests share the next look. One can take seconds if a daemon hangs, and they must not queue for one each."""
    thread, pending = ThreadPoolExecutor(1), list[Future[Found]]()

    def ask() -> Awaitable[Found]:
        if not pending or pending[0].running() or pending[0].done():
            pending[:] = [thread.submit(look, front.settings)]
        return asyncio.shield(asyncio.wrap_future(pending[0]))

    return ask


def _entries(settings: Settings, wanted: LogPage) -> JSONResponse:
    notices: list[str] = []
    log = open_log(settings, notices.append)
    found = list(log.search(with_aliases(Query(**wanted.model_dump()), settings.policy)))[::-1]
    states = copy_states(settings, found)
    notices += gaps_in(log, wanted.since)
    return JSONResponse(list(map(_shown, found, states)), headers=_headers(log, notices))


def _shown(logged: Logged, copy: CopyState) -> dict[str, object]:
    entry = logged.entry
    lines = [] if entry.points is None else tally(entry.points, entry.signals, entry.rule)
    sums = [line._asdict() for line in lines]
    return {**as_plain(logged), "tally": sums, "copy_state": copy.state, "releases": copy.recipients}


def _summary(settings: Settings, wanted: LogSpan) -> JSONResponse:
    notices: list[str] = []
    log, query = open_log(settings, notices.append), Query(**wanted.model_dump(exclude={"period"}))
    if query.since is None and query.until is None:
        query = replace(query, since=log.now() - _DEFAULT_SPAN)
    summary = log.summarise(with_aliases(query, settings.policy), wanted.period)
    near_misses = [as_plain(logged) for logged in summary.near_misses]
    return JSONResponse({**asdict(summary), "near_misses": near_misses}, headers=_headers(log, notices))


def _headers(log: HostLog, notices: list[str]) -> dict[str, str]:
    notice = printable("; ".join(notices[:3])).encode("ascii", "backslashreplace").decode().strip()
    headers = {"Spamicity-Host": log.host if log.is_shared else "", "Spamicity-Notice": notice}
    return {name: value for name, value in headers.items() if value}
