"""What every request and response passes through: the access rules, the security headers and a count."""

import logging
from collections import Counter

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spamicity.daemons.front_end import MAX_REQUESTS
from spamicity.daemons.http.access import Refusal, check_access, is_exposed, read_token
from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

_CONTENT_SECURITY_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_SECURITY_HEADERS = [
    (b"content-security-policy", _CONTENT_SECURITY_POLICY),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_HEADERS_OF_STATUS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}, 503: {"retry-after": "5"}}


def problem(status: int, cause: str) -> JSONResponse:
    return JSONResponse({"error": cause}, status, _HEADERS_OF_STATUS.get(status))


class Gate:
    """An ASGI application round another. `responses` counts them by status."""

    def __init__(self, app: ASGIApp, settings: Settings, responses: Counter[int]) -> None:
        self._app = app
        self._token = read_token(settings)
        self._exposed = is_exposed(settings)
        self._responses = responses
        self._in_hand = 0

    def reload_token(self, settings: Settings) -> None:
        try:
            self._token = read_token(settings)
        except SpamicityError as error:
            log.error("%s; keeping the old token", error)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._responses[message["status"]] += 1
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS]
            await send(message)

        app = self._app if self._in_hand < MAX_REQUESTS else problem(429, "too many requests are waiting; try again")
        try:
            check_access(scope["path"], dict(scope["headers"]), self._token, self._exposed)
        except Refusal as refusal:
            app = problem(refusal.status, str(refusal))
        self._in_hand += 1
        try:
            await app(scope, receive, send_secured)
        finally:
            self._in_hand -= 1
