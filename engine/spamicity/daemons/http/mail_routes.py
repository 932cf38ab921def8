"""The routes that take a message: check, learn and forget."""

import logging
from typing import Any

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import JSONResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.bodies import MESSAGE_BODY, message_in
from spamicity.daemons.http.shapes import Checked, Taught
from spamicity.printable import key_values

log = logging.getLogger(__name__)

CHECK_PATH = "/v1/check"
NEEDS_TOKEN: dict[str, Any] = {"security": [{"token": []}]}

_EXPLAIN = {"name": "explain", "in": "query", "schema": {"type": "boolean"}, "description": "Adds the explanation."}
_TRUTHS = {"": True, "1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_LESSONS = {
    "/v1/learn/spam": ("spam", "learn_spam", "Learn a message as spam"),
    "/v1/learn/ham": ("ham", "learn_ham", "Learn a message as ham"),
    "/v1/forget": ("forget", "forget", "Forget a learned message"),
}


async def check_message(front: FrontEnd, request: Request) -> JSONResponse:
    explain = _wants_explanation(request)
    async with message_in(request, front.room) as message:
        judgement = await front.engine.scan(message, "http")
        answer = judgement.as_check("-")
        if explain:
            answer |= {"threshold": judgement.threshold, "rule": judgement.rule, "evidence": judgement.evidence}
            answer["explanation"] = await front.explain(message)
    return JSONResponse(answer)


def add_mail_routes(app: FastAPI, front: FrontEnd) -> None:
    described = MESSAGE_BODY | {"parameters": [_EXPLAIN]}

    @app.post(CHECK_PATH, summary="Score a message", response_model=Checked, openapi_extra=described)
    async def check(request: Request) -> JSONResponse:
        return await check_message(front, request)

    for path, lesson in _LESSONS.items():
        _add_lesson(app, front, path, *lesson)


def _add_lesson(app: FastAPI, front: FrontEnd, path: str, kind: str, name: str, summary: str) -> None:
    @app.post(path, name=name, summary=summary, response_model=Taught, openapi_extra=MESSAGE_BODY | NEEDS_TOKEN)
    async def teach(request: Request) -> JSONResponse:
        """The change is on disk, and the engine uses it, by the time of the answer."""
        async with message_in(request, front.room) as message:
            outcome = await front.teach(kind, message)
        log.info("%s", key_values(report=kind, outcome=outcome, client=request.client and request.client.host))
        return JSONResponse({"outcome": outcome})


def _wants_explanation(request: Request) -> bool:
    if not request.scope["query_string"]:
        return False
    wanted = _TRUTHS.get(request.query_params.get("explain", "false").lower())
    if wanted is None:
        raise Refusal(422, "query.explain: expected true or false")
    return wanted
