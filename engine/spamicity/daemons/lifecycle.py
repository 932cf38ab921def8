"""The life of every daemon: its start, its signals, and what it tells systemd or the supervisor that started it."""

import logging
import os
import resource
import signal
import socket
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace

from spamicity.daemons.log import start_log
from spamicity.errors import SpamicityError
from spamicity.processes import SIGNALS, relax_collector
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.locks import claim, claimant

log = logging.getLogger(__name__)

# What SIGHUP and SIGTERM mean from outside, a supervisor says with these, as libmilter keeps those two for itself.
RELOAD, STOP = signal.SIGUSR1, signal.SIGUSR2
SUPERVISED = {"NOTIFY_SOCKET": "-", "WATCHDOG_USEC": ""}  # an environment: notices go to the parent, on the link
FINISH_SECONDS = 10  # for the requests in hand at a stop
LEAST_OPEN_FILES = 4096  # a mail takes two or three in the milter, and the engine admits 2,048 connections
MORE_OPEN_FILES = f"raise the hard limit to {LEAST_OPEN_FILES} or more (LimitNOFILE, or ulimit -n), and restart it"

_ORDERS = {RELOAD: RELOAD, signal.SIGHUP: RELOAD, STOP: STOP, signal.SIGTERM: STOP, signal.SIGINT: STOP}
_FIXED_AT_START = {
    "milter": ("listen", "socket_group", "workers", "driver"),
    "engine": ("socket", "socket_group", "workers"),
    "http": ("listen",),
    "spamd": ("listen",),
    "site": ("database", "host"),
}

# Serves from the time it is entered, and gives the function that reloads. On leaving, it finishes what is in hand.
Serving = AbstractAsyncContextManager[Callable[[], None]]


class StoppedEarly(Exception):
    """The order to stop came before the daemon was ready."""


def begin(name: str) -> None:
    """Before any thread starts. From here on a signal waits for `next_order`."""
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    start_log(name)
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 1 << 16), hard))
    if name in ("engine", "milter") and hard < LEAST_OPEN_FILES:
        log.warning("it may open only %d files, too few for a burst of mail; %s", hard, MORE_OPEN_FILES)


def be_the_only(name: str, settings: Settings) -> None:
    if not claim(settings.state_dir, name):
        title, other = name if name == "engine" else f"`spamicity {name}`", claimant(settings.state_dir, name)
        raise SpamicityError(f"another {title} (process {other}) already uses {settings.state_dir}; stop it first")


def next_order() -> int | None:
    """Waits for RELOAD or STOP. None when a child has ended, or the watchdog is due: asking again is what feeds it."""
    if (microseconds := os.environ.get("WATCHDOG_USEC", "")).isdecimal():
        notify("WATCHDOG=1")
        received = signal.sigtimedwait(SIGNALS, int(microseconds) / 3e6)
    else:
        received = signal.sigwaitinfo(SIGNALS)
    return _ORDERS.get(signal.Signals(received.si_signo)) if received else None


def raise_if_stopped() -> None:
    """For a start that takes long."""
    if any(_ORDERS.get(signal.Signals(number)) == STOP for number in signal.sigpending()):
        raise StoppedEarly


def run_on_loop(serving: Serving) -> None:
    import asyncio  # a supervisor does without its megabytes

    import uvloop

    async def run() -> None:
        async with serving as reload:
            relax_collector()
            notify("READY=1")
            while (order := await asyncio.to_thread(next_order)) != STOP:
                if order == RELOAD:
                    reload()
            notify("STOPPING=1")

    with suppress(StoppedEarly):
        uvloop.run(run())


def notify(state: str) -> None:
    """sd_notify(3), such as READY=1. Does nothing without a supervisor."""
    name = os.environ.get("NOTIFY_SOCKET")
    with suppress(OSError):
        if name == SUPERVISED["NOTIFY_SOCKET"]:
            os.write(0, state.encode())
        elif name:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, "\0" + name[1:] if name.startswith("@") else name)


def reloaded(settings: Settings, section: str) -> Settings:
    """The settings as they now stand in the file, for the daemon of that section. A bad file changes nothing."""
    try:
        fresh = load_settings(settings.source)
    except SpamicityError as error:
        log.error("%s; keeping the old settings", error)
        return settings
    fixed = [(part, name) for part in (section, "site") for name in _FIXED_AT_START[part]] + [("engine", "socket")]
    changed = ["state_dir"] if fresh.state_dir != settings.state_dir else []
    for part, name in dict.fromkeys(fixed):
        old = getattr(getattr(settings, part), name)
        if getattr(getattr(fresh, part), name) != old:
            changed.append(f"{part}.{name}")
            fresh = replace(fresh, **{part: replace(getattr(fresh, part), **{name: old})})
    if changed:
        log.warning("a change to %s takes a restart", ", ".join(changed))
    log.info("settings reloaded")
    return replace(fresh, state_dir=settings.state_dir)
