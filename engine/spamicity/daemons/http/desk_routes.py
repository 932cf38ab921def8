"""The help desk's routes for single mails: kept, delivered, pasted, or in the ledger."""

import logging
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Path, Query
from starlette.requests import Request
from starlette.responses import JSONResponse

from spamicity.daemons.helper import HelperBusy
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.bodies import MESSAGE_BODY, message_in
from spamicity.daemons.http.desk_calls import PRIVATE, Desk, counted
from spamicity.daemons.http.desk_shapes import Done, LedgerEntry, Recalled, Released
from spamicity.daemons.http.mail_routes import NEEDS_TOKEN
from spamicity.daemons.http.shapes import Checked, Problem, Taught
from spamicity.errors import SpamicityError
from spamicity.mail.limits import bounded
from spamicity.printable import key_values

log = logging.getLogger(__name__)

_RELEASING: dict[str, Any] = {
    **PRIVATE,
    "responses": {502: {"model": Problem, "description": "It is unknown whether the mail server took the mail."}},
}

Label = Literal["ham", "spam"]
QueueId = Annotated[str, Path(max_length=160, description="As in the log. `HOST:` may go before it.")]
To = Annotated[list[str] | None, Query(max_length=200, description="Only to these of its recipients.")]
MailId = Annotated[
    str, Path(max_length=160, description="A queue id, or `kept` of an entry in the log. `HOST:` may go before either.")
]
Again = Annotated[bool, Query(description="Send although the outcome of an earlier release is unknown.")]
EntryId = Annotated[int, Path(ge=0, le=1 << 53, description="The `id` of an entry in the ledger.")]


def add_desk_routes(app: FastAPI, desk: Desk) -> None:
    for add in (_add_kept_routes, _add_delivered_routes, _add_ledger_routes):
        add(app, desk)


def _add_kept_routes(app: FastAPI, desk: Desk) -> None:
    @app.get("/v1/kept/{mail}", summary="Explain a kept mail", response_model=Checked, **PRIVATE)
    async def explain_kept(mail: MailId) -> JSONResponse:
        """As today's model and settings judge it."""
        return JSONResponse(await desk.perform("explain kept", mail))

    @app.post("/v1/kept/{mail}/release", summary="Deliver a kept mail", response_model=Released, **_RELEASING)
    async def release_kept(mail: MailId, to: To = None, again: Again = False) -> JSONResponse:
        """To the recipients who have not had it; 409 if all have, or if another release is under way."""
        try:
            answer = await desk.perform("release", mail, to or [], again)
        except (Refusal, HelperBusy):
            raise
        except SpamicityError as error:  # the helper gave no answer, and may have sent the mail first
            raise Refusal(502, f"it is unknown whether {mail} was released: {error}") from error
        counts = {"recipients": len(answer["recipients"]), "refused": len(answer["refused"])}
        log.info("%s", key_values(release=mail, **counts, warning=answer["warning"] or None))
        return JSONResponse(answer)

    @app.post("/v1/kept/{mail}/learn/{label}", summary="Learn a kept mail", response_model=Taught, **PRIVATE)
    async def learn_kept(mail: MailId, label: Label) -> JSONResponse:
        return _taught(await desk.perform("learn kept", mail, label), report=label, mail=mail)


def _add_delivered_routes(app: FastAPI, desk: Desk) -> None:
    @app.post("/v1/delivered/{mail}/learn/{label}", summary="Learn a delivered mail", response_model=Taught, **PRIVATE)
    async def learn_delivered(mail: QueueId, label: Label) -> JSONResponse:
        """It is taken from a recipient's mailbox, through Dovecot."""
        return _taught(await desk.perform_slowly("delivered", label, mail), report=label, mail=mail)

    @app.post("/v1/delivered/{mail}/recall", summary="Move its copies into Junk", response_model=Recalled, **PRIVATE)
    async def recall(mail: QueueId, dry_run: bool = False) -> JSONResponse:
        """As `spamicity recall --queue-id`."""
        answer = await desk.perform_slowly("delivered", "find" if dry_run else "move", mail)
        if answer["recall"]:
            log.info("%s", key_values(recall=answer["recall"], mail=mail))
        return JSONResponse(answer)

    @app.post("/v1/recalls/{name}/undo", summary="Take a recall back", response_model=Recalled, **PRIVATE)
    async def undo_recall(name: Annotated[str, Path(pattern=r"^RECALL[0-9]{1,15}$")]) -> JSONResponse:
        answer = await desk.perform_slowly("delivered", "undo", name)
        log.info("%s", key_values(undone=name))
        return JSONResponse(answer)


def _add_ledger_routes(app: FastAPI, desk: Desk) -> None:
    described = MESSAGE_BODY | NEEDS_TOKEN

    @app.post("/v1/report/{label}", summary="Learn a message, undoably", response_model=Taught, openapi_extra=described)
    async def report(request: Request, label: Label) -> JSONResponse:
        """As /v1/learn for the administrator, but only of what `one_mail` lets through."""
        async with message_in(request, desk.front, strictly=True) as message:
            return _taught(await desk.perform("report", label, b"".join(bounded(message))), report=label)

    @app.post("/v1/undo/{ticket}", summary="Take back a report", response_model=Done, **PRIVATE)
    async def undo(ticket: Annotated[str, Path(max_length=160)]) -> JSONResponse:
        """The ticket is the header Spamicity-Undo of the report's answer. 409 if the report no longer stands."""
        await desk.perform("undo", ticket)
        log.info("%s", key_values(undone=ticket))
        return JSONResponse({"outcome": "undone"})

    @app.get("/v1/ledger", summary="Entries to review", response_model=list[LedgerEntry], **PRIVATE)
    async def list_entries(
        which: Literal["suspects", "disputed"], limit: Annotated[int, Query(ge=1, le=1000)] = 50
    ) -> JSONResponse:
        """Suspects look mislabelled to the model. Disputed ones are users' reports that something contradicts.

        The header Spamicity-Total says how many there are in all.
        """
        return counted(*await desk.perform("list", which, limit))

    @app.get("/v1/ledger/{entry}", summary="Explain a learned mail", response_model=Checked, **PRIVATE)
    async def explain_entry(entry: EntryId) -> JSONResponse:
        return JSONResponse(await desk.perform("explain entry", entry))

    @app.post("/v1/ledger/{entry}/{kind}", summary="Confirm, relabel or forget", response_model=Taught, **PRIVATE)
    async def settle_entry(entry: EntryId, kind: Literal["ham", "spam", "forget"]) -> JSONResponse:
        """The administrator's word, which takes the entry off both lists."""
        return _taught(await desk.perform("settle", entry, kind), report=kind, entry=entry)


def _taught(answer: dict[str, str], **told: object) -> JSONResponse:
    log.info("%s", key_values(**told, outcome=answer["outcome"]))
    headers = {"Spamicity-Undo": answer["ticket"]} if "ticket" in answer else None
    return JSONResponse({"outcome": answer["outcome"]}, headers=headers)
