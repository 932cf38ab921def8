"""How the help desk's routes reach the helper processes that run desk.py."""

import logging
from typing import Any

from starlette.responses import JSONResponse

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.helper import Helper
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.mail_routes import NEEDS_TOKEN

log = logging.getLogger(__name__)

PRIVATE: dict[str, Any] = {"openapi_extra": NEEDS_TOKEN}
_SECONDS = 150  # a report may wait for a retrain, and a release for the mail server
_FUNCTION = "spamicity.daemons.http.desk:perform"


class Desk:
    def __init__(self, front: FrontEnd) -> None:
        self.front = front
        self._quick, self._slow = Helper("review", _FUNCTION, _SECONDS), Helper("look for", _FUNCTION, _SECONDS)

    async def perform(self, task: str, *arguments: object) -> Any:
        return await self._run(self._quick, task, arguments)

    async def perform_slowly(self, task: str, *arguments: object) -> Any:
        """For what reads all mailboxes or the whole log, so that no release waits behind it."""
        return await self._run(self._slow, task, arguments)

    async def _run(self, helper: Helper, task: str, arguments: tuple[object, ...]) -> Any:
        status, answer = await helper.run(task, self.front.settings, *arguments)
        if status >= 500:
            log.error("%s: %s", task, answer)
        if status != 200:
            raise Refusal(status, answer)
        return answer


def counted(some: list[Any], total: int) -> JSONResponse:
    return JSONResponse(some, headers={"Spamicity-Total": str(total)})
