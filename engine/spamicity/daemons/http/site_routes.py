"""The help desk's routes for the site as a whole: its lists, its logins, and its trial."""

import logging
from typing import Annotated, Literal

from fastapi import FastAPI, Query
from starlette.responses import JSONResponse

from spamicity.daemons.http.desk_calls import PRIVATE, Desk, counted
from spamicity.daemons.http.desk_shapes import Compared, Done, ListEdit, ListEntry, Login
from spamicity.printable import key_values

log = logging.getLogger(__name__)

ListName = Literal["allow", "deny"]
Entry = Annotated[str, Query(max_length=320, description="An address, a domain, a pattern with *, or an IP network.")]
Owner = Annotated[str, Query(max_length=320, description="For this user or @domain alone.")]
Time = Annotated[float | None, Query(ge=0, le=1e11, description="Unix time.")]
Limit = Annotated[int, Query(ge=1, le=1000)]


def add_site_routes(app: FastAPI, desk: Desk) -> None:
    @app.get("/v1/lists", summary="The entries of `allow` and `deny`", response_model=list[ListEntry], **PRIVATE)
    async def list_lists(text: Annotated[str, Query(max_length=320)] = "", limit: Limit = 50) -> JSONResponse:
        """Newest first, without those in the settings. The header Spamicity-Total has their number."""
        return counted(*await desk.perform("lists", text, limit))

    @app.post("/v1/lists/{name}/add", summary="Allow or deny at once", response_model=ListEdit, **PRIVATE)
    async def add_to_list(name: ListName, entry: Entry, recipient: Owner = "", until: Time = None) -> JSONResponse:
        answer = await desk.perform("edit list", name == "allow", entry, recipient, until, True)
        log.info("%s", key_values(list=name, added=entry, recipient=recipient or None))
        return JSONResponse(answer)

    @app.post("/v1/lists/{name}/remove", summary="Remove an entry", response_model=ListEdit, **PRIVATE)
    async def remove_from_list(name: ListName, entry: Entry, recipient: Owner = "") -> JSONResponse:
        answer = await desk.perform("edit list", name == "allow", entry, recipient, None, False)
        log.info("%s", key_values(list=name, removed=entry, recipient=recipient or None))
        return JSONResponse(answer)

    @app.get("/v1/logins", summary="Logins that are blocked or near a limit", response_model=list[Login], **PRIVATE)
    async def list_logins() -> JSONResponse:
        return JSONResponse(await desk.perform("logins") if desk.front.settings.outgoing.has_limits else [])

    @app.post("/v1/logins/unblock", summary="Free a login", response_model=Done, **PRIVATE)
    async def unblock_login(login: Annotated[str, Query(max_length=320)]) -> JSONResponse:
        """Its counts start afresh. Its held mail stays on hold."""
        answer = await desk.perform("unblock", login)
        log.info("%s", key_values(unblocked=login))
        return JSONResponse(answer)

    @app.get("/v1/compare", summary="Our verdicts beside another filter's", response_model=Compared, **PRIVATE)
    async def compare(since: Time = None, limit: Limit = 20) -> JSONResponse:
        return JSONResponse(await desk.perform_slowly("compare", since, limit))
