"""The routes that take a message: check, learn and forget."""

import logging
from typing import Any

from fastapi import FastAPI
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import JSONResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.bodies import MESSAGE_BODY, message_in
from spamicity.daemons.http.shapes import Checked, Taught
from spamicity.errors import SpamicityError
from spamicity.learning.speakers import user_named
from spamicity.policy.envelope import Envelope
from spamicity.printable import key_values
from spamicity.senders.addresses import ip_address_in
from spamicity.senders.origin import Origin, is_relay
from spamicity.senders.server_notes import behind_relay, noted_envelope

log = logging.getLogger(__name__)

CHECK_PATH = "/v1/check"
NEEDS_TOKEN: dict[str, Any] = {"security": [{"token": []}]}

_CHECK_PARAMETERS = {
    "explain": ("boolean", "Adds the explanation."),
    "log": ("boolean", "False keeps the verdict out of the log."),
    "one_mail": (
        "boolean",
        "Answers 422, with what it is, for an mbox, an image or another file that is not one mail.",
    ),
    "recipient": ("string", "Judges as for this user. May be repeated."),
    "client": ("string", "The SMTP client's IP address. Without it, verifying reads the Received fields."),
    "helo": ("string", "The client's HELO name."),
    "sender": ("string", "The envelope's sender; empty for a bounce."),
}
_LESSON_PARAMETERS = {"user": ("string", "Whose report this is. Without it, the administrator's.")}
_MAX_ADDRESS = 320
_NO_QUERY = QueryParams()
_TRUTHS = {"": True, "1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_LESSONS = {
    "/v1/learn/spam": ("spam", "learn_spam", "Learn a message as spam"),
    "/v1/learn/ham": ("ham", "learn_ham", "Learn a message as ham"),
    "/v1/forget": ("forget", "forget", "Forget a learned message"),
}


async def check_message(front: FrontEnd, request: Request) -> JSONResponse:
    query = request.query_params if request.scope["query_string"] else _NO_QUERY
    explain, logged, envelope = _flag(query, "explain", False), _flag(query, "log", True), _envelope_in(query)
    async with message_in(request, front, _flag(query, "one_mail", False)) as message:
        origin, recipients = Origin(), list(envelope.recipients)
        if (relays := front.settings.senders.relays) or front.settings.senders.in_use:
            origin, noted = noted_envelope(message, relays)
            origin, recipients = _as_told(origin, query, envelope), recipients + noted
            if is_relay(origin.client, relays):
                origin = behind_relay(message, origin, relays)
            if origin.relay:
                envelope = envelope._replace(client=origin.address, relayed=True)
        envelope, results = await front.verified(message, origin, recipients, envelope)
        judgement = await front.scan(message, envelope, logged)
        answer = judgement.as_check("-")
        if results and not judgement.observed:  # the caller would add it to the mail
            answer["authentication_results"] = " ".join(results.split())
        if explain:
            answer |= {"threshold": judgement.threshold, "rule": judgement.rule, "evidence": judgement.evidence}
            answer |= {"signals": judgement.signals, "points": judgement.points}
            answer["explanation"] = await front.explain(message, envelope)
    return JSONResponse(answer)


def add_mail_routes(app: FastAPI, front: FrontEnd) -> None:
    described = MESSAGE_BODY | _described(_CHECK_PARAMETERS)

    @app.post(CHECK_PATH, summary="Score a message", response_model=Checked, openapi_extra=described)
    async def check(request: Request) -> JSONResponse:
        return await check_message(front, request)

    for path, lesson in _LESSONS.items():
        _add_lesson(app, front, path, *lesson)


def _add_lesson(app: FastAPI, front: FrontEnd, path: str, kind: str, name: str, summary: str) -> None:
    described = MESSAGE_BODY | NEEDS_TOKEN | _described(_LESSON_PARAMETERS)

    @app.post(path, name=name, summary=summary, response_model=Taught, openapi_extra=described)
    async def teach(request: Request) -> JSONResponse:
        """The change is on disk, and the engine uses it, by the time of the answer."""
        user = _address(request.query_params.get("user", ""))
        try:
            user = user and user_named(front.settings, user)
        except SpamicityError as error:
            raise Refusal(422, f"query.user: {error}") from None
        async with message_in(request, front) as message:
            outcome = await front.teach(kind, message, user)
        client = request.client and request.client.host
        log.info("%s", key_values(report=kind, outcome=outcome, user=user or None, client=client))
        return JSONResponse({"outcome": outcome})


def _described(parameters: dict[str, tuple[str, str]]) -> dict[str, Any]:
    return {
        "parameters": [
            {"name": name, "in": "query", "schema": {"type": kind}, "description": description}
            for name, (kind, description) in parameters.items()
        ]
    }


def _flag(query: QueryParams, name: str, default: bool) -> bool:
    wanted = _TRUTHS.get(query[name].lower()) if name in query else default
    if wanted is None:
        raise Refusal(422, f"query.{name}: expected true or false")
    return wanted


def _envelope_in(query: QueryParams) -> Envelope:
    if not query:
        return Envelope()
    client = ip_address_in(query.get("client", ""))
    if query.get("client") and not client:
        raise Refusal(422, "query.client: expected an IP address")
    recipients = [_address(recipient) for recipient in query.getlist("recipient") if recipient]
    sender = _address(query.get("sender", ""))
    return Envelope("", str(client or ""), sender, recipients, null_sender="sender" in query and not sender)


def _as_told(noted: Origin, query: QueryParams, envelope: Envelope) -> Origin:
    origin = Origin(ip_address_in(envelope.client), "", noted.sender) if envelope.client else noted
    sender = envelope.sender if "sender" in query else origin.sender
    return origin._replace(helo=query.get("helo", origin.helo)[:_MAX_ADDRESS], sender=sender)


def _address(text: str) -> str:
    """A query spells a space as +, and an address has no space."""
    return text[:_MAX_ADDRESS].replace(" ", "+").strip("<>")
