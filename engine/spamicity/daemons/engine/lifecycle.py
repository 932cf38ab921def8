"""Starts the engine, and stops it once the mails in hand are answered."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from functools import partial

from spamicity.daemons.engine.connections import Connections
from spamicity.daemons.engine.router import Router
from spamicity.daemons.lifecycle import FINISH_SECONDS, be_the_only, begin, raise_if_stopped, reloaded, run_on_loop
from spamicity.daemons.limits import wait_while
from spamicity.processes import take_turns
from spamicity.protocol.sockets import BACKLOG, listening
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner

log = logging.getLogger(__name__)


def run_engine(settings: Settings) -> None:
    begin("engine")
    take_turns()
    require_owner(settings.state_dir)
    be_the_only("engine", settings)
    run_on_loop(_serving(settings))


@asynccontextmanager
async def _serving(settings: Settings) -> AsyncIterator[Callable[[], None]]:
    address = UnixAddress(settings.engine_socket)
    listen = partial(listening, address, "engine.socket", settings.engine.socket_group)
    with listen():
        pass  # fails before the model is loaded
    with closing(Router(settings)) as router:
        ready = asyncio.create_task(router.wait_until_ready())
        while not (await asyncio.wait([ready], timeout=0.05))[0]:
            raise_if_stopped()
        ready.result()
        with listen() as listener:
            loop = asyncio.get_running_loop()
            server = await loop.create_server(Connections(router.handle), sock=listener, backlog=BACKLOG)
            log.info("listening on %s", address)
            yield lambda: router.reconfigure(reloaded(router.settings, "engine"))
            server.close()
        await wait_while(lambda: router.jobs, FINISH_SECONDS)
    log.info("stopped")
