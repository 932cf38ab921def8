"""Starts the engine, reloads it on SIGHUP, and stops it on SIGTERM once the mails in hand are answered."""

import asyncio
import logging
import signal

import uvloop

from spamicity.daemons.lifecycle import allow_many_files, notify, reloaded, start_log, watchdog_interval
from spamicity.daemons.scanner.connections import Connections
from spamicity.daemons.scanner.router import Router
from spamicity.errors import SpamicityError
from spamicity.processes import relax_collector
from spamicity.protocol.sockets import BACKLOG, listen_on, stop_listening
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.locks import claim, claimant

log = logging.getLogger(__name__)

_FINISH_SECONDS = 10


def run_engine(settings: Settings) -> None:
    start_log("engine")
    allow_many_files()
    require_owner(settings.state_dir)
    if not claim(settings.state_dir, "engine"):
        other = claimant(settings.state_dir, "engine")
        raise SpamicityError(f"another engine (process {other}) already uses {settings.state_dir}; stop it first")
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    address = UnixAddress(settings.engine_socket)
    stop_listening(listen_on(address, "engine.socket", settings.engine.socket_group), address)  # fail before loading
    uvloop.run(_run(settings, address))


async def _run(settings: Settings, address: UnixAddress) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    router = Router(settings)
    try:
        ready = asyncio.create_task(router.wait_until_ready())
        await asyncio.wait([ready, asyncio.create_task(stopping.wait())], return_when=asyncio.FIRST_COMPLETED)
        if ready.done():
            ready.result()
            await _serve(router, address, stopping)
    finally:
        router.close()


async def _serve(router: Router, address: UnixAddress, stopping: asyncio.Event) -> None:
    loop = asyncio.get_running_loop()
    listener = listen_on(address, "engine.socket", router.settings.engine.socket_group)
    server = await loop.create_server(Connections(router.handle), sock=listener, backlog=BACKLOG)
    loop.add_signal_handler(signal.SIGHUP, lambda: router.reconfigure(reloaded(router.settings, "engine")))
    log.info("listening on %s", address)
    relax_collector()
    notify("READY=1")
    while not stopping.is_set():
        try:
            await asyncio.wait_for(stopping.wait(), watchdog_interval())
        except TimeoutError:
            notify("WATCHDOG=1")
    notify("STOPPING=1")
    server.close()
    stop_listening(listener, address)
    deadline = loop.time() + _FINISH_SECONDS
    while True:
        await asyncio.sleep(0.02)
        if not router.jobs or loop.time() > deadline:
            break
    log.info("stopped")
