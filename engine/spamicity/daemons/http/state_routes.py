"""The routes that only read: the verdict log, the status, the metrics and the health check."""

import asyncio
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import Annotated

import fastapi
from starlette.responses import JSONResponse, PlainTextResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.mail_routes import NEEDS_TOKEN
from spamicity.daemons.http.metrics import CONTENT_TYPE, exposition
from spamicity.daemons.http.shapes import Health, LogPage, LogSpan, LogSummary, ShownEntry, Status
from spamicity.daemons.status import status_of
from spamicity.printable import printable
from spamicity.protocol.client import EngineError
from spamicity.protocol.logs import open_log
from spamicity.refused.any_host import copy_states
from spamicity.settings.schema import Settings
from spamicity.signals.tally import tally
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import as_plain

_DEFAULT_SPAN = 24 * 3600
_AS_TEXT = {"content": {"text/plain": {"schema": {"type": "string"}}}}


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
    asker = ThreadPoolExecutor(1)

    @app.get("/v1/status", summary="The state of the filter", response_model=Status)
    async def status() -> JSONResponse:
        return JSONResponse(await asyncio.wrap_future(asker.submit(status_of, front.settings)))

    @app.get("/metrics", summary="Metrics for Prometheus", response_class=fastapi.Response, responses={200: _AS_TEXT})
    async def metrics() -> PlainTextResponse:
        try:
            engine = await front.engine_status()
        except EngineError:
            engine = None
        return PlainTextResponse(exposition(engine, responses), media_type=CONTENT_TYPE)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", summary="Whether mail can be scored", response_model=Health, openapi_extra={"security": []})
    async def health() -> JSONResponse:
        try:
            await front.engine_status()
        except EngineError:
            raise Refusal(503, "the engine does not answer") from None  # anyone may ask, so no path is named
        return JSONResponse({"status": "ok"})


def _entries(settings: Settings, wanted: LogPage) -> JSONResponse:
    notices: list[str] = []
    log = open_log(settings, notices.append)
    found = list(log.search(Query(**wanted.model_dump())))[::-1]
    states = copy_states(settings, [(logged.host, logged.entry.kept) for logged in found])
    return JSONResponse(list(map(_shown, found, states)), headers=_headers(log, notices))


def _shown(logged: Logged, copy_state: str) -> dict[str, object]:
    entry = logged.entry
    lines = [] if entry.points is None else tally(entry.points, entry.signals, entry.rule)
    return {**as_plain(logged), "tally": [line._asdict() for line in lines], "copy_state": copy_state}


def _summary(settings: Settings, wanted: LogSpan) -> JSONResponse:
    notices: list[str] = []
    log, query = open_log(settings, notices.append), Query(**wanted.model_dump(exclude={"period"}))
    if query.since is None and query.until is None:
        query = replace(query, since=log.now() - _DEFAULT_SPAN)
    summary = log.summarise(query, wanted.period)
    near_misses = [as_plain(logged) for logged in summary.near_misses]
    return JSONResponse({**asdict(summary), "near_misses": near_misses}, headers=_headers(log, notices))


def _headers(log: HostLog, notices: list[str]) -> dict[str, str]:
    notice = printable("; ".join(notices[:3])).encode("ascii", "backslashreplace").decode().strip()
    headers = {"Spamicity-Host": log.host if log.is_shared else "", "Spamicity-Notice": notice}
    return {name: value for name, value in headers.items() if value}
