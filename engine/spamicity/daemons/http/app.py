"""Puts the routes together with the page, the OpenAPI description, and an answer for every kind of failure."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from spamicity import __version__
from spamicity.daemons.front_end import (
    BODY_SECONDS,
    HEAD_BYTES,
    HEAD_SECONDS,
    LARGE_AT_ONCE,
    MAX_CONNECTIONS,
    ROOM_BYTES,
    SMALL_AT_ONCE,
    FrontEnd,
)
from spamicity.daemons.helper import MAX_WAITING, HelperBusy
from spamicity.daemons.http.access import PAGE_PREFIX, Refusal
from spamicity.daemons.http.desk_calls import Desk
from spamicity.daemons.http.desk_routes import add_desk_routes
from spamicity.daemons.http.gate import problem
from spamicity.daemons.http.mail_routes import CHECK_PATH, add_mail_routes, check_message
from spamicity.daemons.http.shapes import Problem, describe_faults
from spamicity.daemons.http.site_routes import add_site_routes
from spamicity.daemons.http.state_routes import add_log_routes, add_state_routes
from spamicity.daemons.limits import SMALL_BYTES
from spamicity.errors import NotMail, SpamicityError
from spamicity.protocol.client import EngineError

log = logging.getLogger(__name__)

_PAGE_FOLDER = Path(__file__).with_name("page")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_EXPECTED = (SpamicityError, HTTPException, RequestValidationError, ClientDisconnect, TimeoutError)
_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": Problem,
        "description": "`error` names the cause. 400, 415, 422: a bad body or parameter. 401: the token is missing or "
        "wrong. 403: no token is set, or the request came from another site's page. 404: no such mail. "
        "413: too large. 429: too much is waiting; try again.",
    },
    503: {"model": Problem, "description": "The engine or the state directory cannot serve this now."},
}
_DESCRIPTION = (
    "Scores mail, learns from it and reads the verdict log. Learning, the log and the help desk's routes need the "
    "bearer token in `http.token_file`. Beyond loopback, so does every route but `/healthz`.\n\n"
    "Thresholds are set on whole messages, so they fit JSON without header fields less well.\n\n"
    "Limits keep a slow or flooding client away from the mail at the milter; spamd has the same, counted apart. "
    f"The engine gets {SMALL_AT_ONCE} messages of up to {SMALL_BYTES >> 10} KiB at once, and {LARGE_AT_ONCE} larger. "
    f"Larger ones wait unread beyond {ROOM_BYTES >> 20} MiB in all. "
    f"Beyond {MAX_CONNECTIONS} connections, the one nearest its deadline is closed. A request's head has "
    f"{HEAD_BYTES >> 10} KiB and {HEAD_SECONDS:g} s, and its body {BODY_SECONDS:g} s. Explaining, learning and "
    f"reviewing each take one message at a time, at a lower priority, while {MAX_WAITING} may wait."
)


def make_app(front: FrontEnd, responses: Counter[int]) -> ASGIApp:
    app = FastAPI(
        title="spamicity",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,  # both viewers load scripts from other sites
        redoc_url=None,
        redirect_slashes=False,
        responses=_FAILURES,
        generate_unique_id_function=lambda route: route.name,
    )
    add_mail_routes(app, front)
    add_log_routes(app, front)
    add_desk_routes(app, desk := Desk(front))
    add_site_routes(app, desk)
    add_state_routes(app, front, responses)
    for file in _PAGE_FOLDER.iterdir():
        if file.suffix in _MEDIA_TYPES:
            _add_file(app, "/" if file.name == "index.html" else PAGE_PREFIX + file.name, file)
    for kind in _EXPECTED:
        app.add_exception_handler(kind, _answer_failure)
    _describe_token(app.openapi())
    return _with_direct_check(app, front)


def _with_direct_check(app: FastAPI, front: FrontEnd) -> ASGIApp:
    """A check comes with every mail, so it goes to its handler without the framework's middleware and routing."""

    async def application(scope: Scope, receive: Receive, send: Send) -> None:
        answer: ASGIApp = app
        if scope["path"] == CHECK_PATH and scope["method"] == "POST":
            request = Request(scope, receive)
            try:
                answer = await check_message(front, request)
            except _EXPECTED as error:
                answer = await _answer_failure(request, error)
        await answer(scope, receive, send)

    return application


def _add_file(app: FastAPI, path: str, file: Path) -> None:
    content = file.read_bytes()

    async def send_file(request: Request) -> Response:
        return Response(content, media_type=_MEDIA_TYPES[file.suffix])

    app.add_route(path, send_file, include_in_schema=False)


def _describe_token(description: dict[str, Any]) -> None:
    """The gate checks the token, so the framework knows nothing of it."""
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    description["security"] = [{}, {"token": []}]


async def _answer_failure(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return problem(error.status, str(error))
        case RequestValidationError():
            return problem(422, describe_faults(error.errors()))
        case HTTPException(status_code=405, headers={"Allow": allowed}):
            response = problem(405, f"this route takes {allowed}, not {request.method}")
            response.headers["allow"] = allowed
            return response
        case HTTPException():
            return problem(error.status_code, f"{error.detail.lower()}; /openapi.json lists the routes")
        case ClientDisconnect():
            return problem(400, "the connection ended before the body did")
        case NotMail():
            return problem(422, str(error))
        case HelperBusy():
            return problem(429, str(error))
        case TimeoutError():
            return problem(429, "other large messages take all the room; try again shortly")
        case EngineError():
            return problem(503, str(error))
    log.error("%s: %s", request.scope["path"], error)
    return problem(503, str(error))
