"""Keeps processes running: the daemons for `spamicity serve`, and its workers for the milter."""

import logging
import select
import time
from collections.abc import Callable, Mapping, Sequence

from spamicity.daemons.lifecycle import RELOAD, STOP, SUPERVISED, StoppedEarly, next_order, notify, raise_if_stopped
from spamicity.processes import Child, Link

log = logging.getLogger(__name__)

_STOP_SECONDS = 20
_RESTART_SECONDS = 1.0  # between two starts of one process: one that fails at once must not spin

Main = Callable[[Link], object] | Sequence[str]


def supervise(
    groups: Sequence[Mapping[str, Main]], on_ready: Callable[[], None], on_reload: Callable[[], None] = lambda: None
) -> int:
    """Starts the groups of named processes in order, and stops them in reverse. Returns the exit status."""
    mains = {name: main for group in groups for name, main in group.items()}
    children: dict[str, Child] = {}
    try:
        for group in groups:
            children |= {name: _start(main) for name, main in group.items()}
            if not all(_becomes_ready(children[name]) for name in group):
                return 2  # it has said why
        on_ready()
        notify("READY=1")
        started = dict.fromkeys(children, 0.0)
        while (order := next_order()) != STOP:
            if order == RELOAD:
                on_reload()
            for name, child in children.items():
                if child.has_ended():
                    log.error("%s %s; starting it again", name, child.fate())
                    time.sleep(max(0, started[name] + _RESTART_SECONDS - time.monotonic()))
                    children[name], started[name] = _start(mains[name]), time.monotonic()
                    child.stop()
                elif order == RELOAD:
                    child.signal(RELOAD)
        notify("STOPPING=1")
    except StoppedEarly:
        pass
    finally:
        for group in reversed(groups):
            _stop([children[name] for name in group if name in children])
    return 0


def _start(main: Main) -> Child:
    return Child(main, SUPERVISED, last_signal=STOP)


def _becomes_ready(child: Child) -> bool:
    while not select.select([child.link.socket], [], [], 0.05)[0]:
        raise_if_stopped()
    return child.link.socket.recv(64).startswith(b"READY=1")


def _stop(children: list[Child]) -> None:
    for child in children:
        child.signal(STOP)
    deadline = time.monotonic() + _STOP_SECONDS
    for child in children:
        while not child.has_ended() and time.monotonic() < deadline:
            time.sleep(0.01)
        child.stop()
