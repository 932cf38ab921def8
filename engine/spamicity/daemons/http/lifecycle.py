"""Starts and stops the web service."""

import asyncio
import logging
import socket
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from spamicity.daemons.front_end import FrontEnd, run_front_end
from spamicity.daemons.http.access import read_token
from spamicity.daemons.http.app import make_app
from spamicity.daemons.http.connection import limited_protocol
from spamicity.daemons.http.gate import Gate
from spamicity.daemons.lifecycle import FINISH_SECONDS
from spamicity.protocol.sockets import BACKLOG
from spamicity.settings.schema import Settings


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """run_front_end has them."""
        yield


def run_http(settings: Settings) -> None:
    read_token(settings)  # before the port opens
    run_front_end("http", settings, _serving)


@asynccontextmanager
async def _serving(front: FrontEnd, listener: socket.socket) -> AsyncIterator[None]:
    responses: Counter[int] = Counter()
    gate = Gate(make_app(front, responses), front.settings, responses)
    front.on_reload = lambda: gate.reload_token(front.settings)
    config = uvicorn.Config(
        gate,
        http=limited_protocol(front.deadlines),
        ws="none",
        lifespan="off",
        backlog=BACKLOG,
        proxy_headers=False,
        server_header=False,
        access_log=False,
        log_config=None,
        log_level=logging.ERROR,  # a line for each malformed request would let any client fill the log
        timeout_graceful_shutdown=FINISH_SECONDS,
    )
    server = _Server(config)
    running = asyncio.create_task(server.serve([listener]))
    while not (server.started or running.done()):
        await asyncio.wait([running], timeout=0.01)
    if running.done():
        running.result()
    yield
    server.should_exit = True
    await running
