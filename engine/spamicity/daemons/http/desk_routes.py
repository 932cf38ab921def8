"""The help desk's routes: kept mail, and the ledger's entries that need an administrator's word."""

import logging
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Path, Query
from starlette.responses import JSONResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.helper import Helper, HelperBusy
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.mail_routes import NEEDS_TOKEN
from spamicity.daemons.http.shapes import Checked, LedgerEntry, Problem, Released, Taught
from spamicity.errors import SpamicityError
from spamicity.printable import key_values

log = logging.getLogger(__name__)

_SECONDS = 150  # a report may wait for a retrain, and a release for the mail server
_PRIVATE: dict[str, Any] = {"openapi_extra": NEEDS_TOKEN}
_RELEASING: dict[str, Any] = {
    **_PRIVATE,
    "responses": {502: {"model": Problem, "description": "It is unknown whether the mail server took the mail."}},
}

MailId = Annotated[
    str, Path(max_length=160, description="A queue id, or `kept` of an entry in the log. `HOST:` may go before either.")
]
Again = Annotated[bool, Query(description="Send although the outcome of an earlier release is unknown.")]
EntryId = Annotated[int, Path(ge=0, le=1 << 53, description="The `id` of an entry in the ledger.")]


def add_desk_routes(app: FastAPI, front: FrontEnd) -> None:
    desk = Helper("review", "spamicity.daemons.http.desk:perform", _SECONDS)

    async def perform(task: str, *arguments: object) -> Any:
        status, answer = await desk.run(task, front.settings, *arguments)
        if status >= 500:
            log.error("%s: %s", task, answer)
        if status != 200:
            raise Refusal(status, answer)
        return answer

    @app.get("/v1/kept/{mail}", summary="Explain a kept mail", response_model=Checked, **_PRIVATE)
    async def explain_kept(mail: MailId) -> JSONResponse:
        """As today's model and settings judge it."""
        return JSONResponse(await perform("explain kept", mail))

    @app.post("/v1/kept/{mail}/release", summary="Deliver a kept mail", response_model=Released, **_RELEASING)
    async def release_kept(mail: MailId, again: Again = False) -> JSONResponse:
        """To the recipients who have not had it; 409 if all have, or if another release is under way."""
        try:
            answer = await perform("release", mail, again)
        except (Refusal, HelperBusy):
            raise
        except SpamicityError as error:  # the helper gave no answer, and may have sent the mail first
            raise Refusal(502, f"it is unknown whether {mail} was released: {error}") from error
        counts = {"recipients": len(answer["recipients"]), "refused": len(answer["refused"])}
        log.info("%s", key_values(release=mail, **counts, warning=answer["warning"] or None))
        return JSONResponse(answer)

    @app.post("/v1/kept/{mail}/learn/{label}", summary="Learn a kept mail", response_model=Taught, **_PRIVATE)
    async def learn_kept(mail: MailId, label: Literal["ham", "spam"]) -> JSONResponse:
        answer = await perform("learn kept", mail, label)
        log.info("%s", key_values(report=label, mail=mail, **answer))
        return JSONResponse(answer)

    @app.get("/v1/ledger", summary="Entries to review", response_model=list[LedgerEntry], **_PRIVATE)
    async def list_entries(
        which: Literal["suspects", "disputed"], limit: Annotated[int, Query(ge=1, le=1000)] = 50
    ) -> JSONResponse:
        """Suspects look mislabelled to the model. Disputed ones are users' reports that something contradicts."""
        return JSONResponse(await perform("list", which, limit))

    @app.get("/v1/ledger/{entry}", summary="Explain a learned mail", response_model=Checked, **_PRIVATE)
    async def explain_entry(entry: EntryId) -> JSONResponse:
        return JSONResponse(await perform("explain entry", entry))

    @app.post("/v1/ledger/{entry}/{kind}", summary="Confirm, relabel or forget", response_model=Taught, **_PRIVATE)
    async def settle_entry(entry: EntryId, kind: Literal["ham", "spam", "forget"]) -> JSONResponse:
        """The administrator's word, which takes the entry off both lists."""
        answer = await perform("settle", entry, kind)
        log.info("%s", key_values(report=kind, entry=entry, **answer))
        return JSONResponse(answer)
