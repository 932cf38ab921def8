"""uvicorn's HTTP protocol with the limits that it lacks: on a request's head, and on how slowly a client may send."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from spamicity.daemons.front_end import ANSWER_SECONDS, BODY_SECONDS, HEAD_BYTES, HEAD_SECONDS
from spamicity.daemons.limits import Deadlines

_MAX_PIPELINED = 16
_HTTP2_OFFER = b"\r\nUpgrade: h2c\r\n"


def limited_protocol(deadlines: Deadlines) -> type[asyncio.Protocol]:
    class LimitedProtocol(HttpToolsProtocol):
        _unparsed = 0  # bytes received since the parser last finished a head or handed over some body
        _in_body = False

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            deadlines.admit(transport, HEAD_SECONDS)

        def connection_lost(self, exc: Exception | None) -> None:
            deadlines.forget(self.transport)
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            self._unparsed += len(data)
            super().data_received(data if self._in_body else _without_http2_offer(data))
            if self._unparsed > HEAD_BYTES and not self.transport.is_closing():
                self.send_400_response(f"The request's headers are over the limit of {HEAD_BYTES} bytes.")

        def on_headers_complete(self) -> None:
            if len(self.pipeline) >= _MAX_PIPELINED:
                raise OverflowError  # uvicorn answers a failure of the parser with 400, and closes
            self._unparsed, self._in_body = 0, True
            deadlines.allow(self.transport, BODY_SECONDS)
            super().on_headers_complete()

        def on_body(self, body: bytes) -> None:
            self._unparsed = 0
            super().on_body(body)

        def on_message_complete(self) -> None:
            self._in_body = False
            if not self.cycle.response_complete:
                deadlines.allow(self.transport, ANSWER_SECONDS)
            super().on_message_complete()

        def on_response_complete(self) -> None:
            deadlines.allow(self.transport, ANSWER_SECONDS if self.pipeline else HEAD_SECONDS)
            super().on_response_complete()

    return LimitedProtocol


def _without_http2_offer(data: bytes) -> bytes:
    """Java's client makes this offer by default, and the parser would then drop the request's body."""
    if data.find(_HTTP2_OFFER, 0, data.find(b"\r\n\r\n") + 2) < 0:
        return data
    return data.replace(_HTTP2_OFFER, b"\r\n", 1)
