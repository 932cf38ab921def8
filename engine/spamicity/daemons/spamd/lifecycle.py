"""Starts and stops the spamd front end."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from spamicity.daemons.front_end import HEAD_BYTES, FrontEnd, run_front_end
from spamicity.daemons.lifecycle import FINISH_SECONDS
from spamicity.daemons.limits import wait_while
from spamicity.daemons.spamd.conversation import converse
from spamicity.protocol.sockets import BACKLOG
from spamicity.settings.address import TcpAddress
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)


def run_spamd(settings: Settings) -> None:
    run_front_end("spamd", settings, _serving)


@asynccontextmanager
async def _serving(front: FrontEnd, listener: socket.socket) -> AsyncIterator[None]:
    front.on_reload = lambda: _warn_if_exposed(front.settings)
    _warn_if_exposed(front.settings)
    server = await asyncio.start_server(partial(converse, front), sock=listener, backlog=BACKLOG, limit=HEAD_BYTES)
    yield
    server.close()
    await wait_while(lambda: front.deadlines, FINISH_SECONDS)


def _warn_if_exposed(settings: Settings) -> None:
    address = settings.spamd.listen
    if isinstance(address, TcpAddress) and not address.loopback:
        power = "score mail and teach the filter" if settings.spamd.allow_tell else "score mail"
        log.warning("the protocol has no password: whoever reaches %s can %s; use a firewall", address, power)
