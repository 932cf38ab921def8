"""What a running front end holds, and its life from the first connection to SIGTERM."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress

import uvloop

from spamicity.daemons.engine_link import EngineLink
from spamicity.daemons.helper import Helper
from spamicity.daemons.lifecycle import allow_many_files, notify, reloaded, start_log, watchdog_interval
from spamicity.daemons.limits import Deadlines, Room
from spamicity.errors import SpamicityError
from spamicity.mail.html.bounds import bounded
from spamicity.protocol.sockets import listen_on, stop_listening
from spamicity.protocol.wire import Fields
from spamicity.settings.address import Address
from spamicity.settings.schema import Settings
from spamicity.store.locks import claim, claimant

log = logging.getLogger(__name__)

FINISH_SECONDS = 10  # for the requests in hand at SIGTERM
_EXPLAIN_SECONDS = 30
_LEARN_SECONDS = 120  # it may wait for a retrain to store its model
_SWEEP_SECONDS = 1.0


class FrontEnd:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = EngineLink(settings.engine_socket)
        self.deadlines = Deadlines()
        self.room = Room()
        self.on_reload: Callable[[], None] = lambda: None
        self._explainer = Helper("explain", _EXPLAIN_SECONDS)
        self._learner = Helper("learn", _LEARN_SECONDS)

    async def explain(self, message: bytes) -> Fields:
        return dict(await self._explainer.run(self.settings, b"".join(bounded(message))))

    async def teach(self, kind: str, message: bytes) -> str:
        """As teaching.reports.teach."""
        return str(await self._learner.run(self.settings, kind, b"".join(bounded(message))))

    def reload(self, name: str) -> None:
        self.settings = reloaded(self.settings, name)
        self.on_reload()

    def close(self) -> None:
        self._explainer.stop()
        self._learner.stop()


# Serves from the time it is entered. On leaving, it finishes the requests in hand.
Serving = Callable[[FrontEnd, socket.socket], AbstractAsyncContextManager[None]]


def run_front_end(name: str, settings: Settings, address: Address, serving: Serving) -> None:
    """`name` is the daemon's, and that of its section in the settings."""
    start_log(name)
    allow_many_files()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if not claim(settings.state_dir, name):
        other = claimant(settings.state_dir, name)
        raise SpamicityError(f"another `spamicity {name}` (process {other}) uses {settings.state_dir}; stop it first")
    listener = listen_on(address, f"{name}.listen")
    try:
        uvloop.run(_run(name, FrontEnd(settings), serving, listener, address))
    finally:
        stop_listening(listener, address)


async def _run(name: str, front: FrontEnd, serving: Serving, listener: socket.socket, address: Address) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    watchdog = watchdog_interval()
    try:
        async with serving(front, listener):
            loop.add_signal_handler(signal.SIGHUP, front.reload, name)
            gc.freeze()  # what was imported need not be searched again
            log.info("listening on %s", address)
            notify("READY=1")
            while not stopping.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(stopping.wait(), min(watchdog or _SWEEP_SECONDS, _SWEEP_SECONDS))
                front.deadlines.drop_overdue()
                if watchdog:
                    notify("WATCHDOG=1")
            notify("STOPPING=1")
    finally:
        front.close()
    log.info("stopped")
