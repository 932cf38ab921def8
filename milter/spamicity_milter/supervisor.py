"""The milter daemon: a process a core on one socket, so that no single GIL limits it. Replaces any that dies."""

import logging
import os
import signal
import socket
import time
from contextlib import suppress
from typing import NamedTuple

from spamicity.daemons.lifecycle import allow_many_files, notify, reloaded, start_log, watchdog_interval
from spamicity.errors import SpamicityError
from spamicity.processes import cores, describe_exit, follow_parent
from spamicity.protocol.sockets import listen_on, stop_listening
from spamicity.settings.schema import Settings
from spamicity.store.files import prepare_state_dir
from spamicity.store.locks import claim
from spamicity_milter.worker import FINISH, RELOAD, run_worker

log = logging.getLogger(__name__)

_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD}


class _Worker(NamedTuple):
    pid: int
    orders: int  # a pipe


def run_milter(settings: Settings) -> None:
    start_log("milter")
    allow_many_files()
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    listener = listen_on(settings.milter.listen, "milter.listen", settings.milter.socket_group)
    with suppress(SpamicityError):  # only `spamicity reload` needs this; the milter keeps no state
        prepare_state_dir(settings.state_dir)
        claim(settings.state_dir, "milter")
    workers = [_fork_worker(settings, listener, number) for number in range(settings.milter.workers or cores())]
    log.info("listening on %s", settings.milter.listen)
    notify("READY=1")
    while (received := _next_signal()) not in (signal.SIGTERM, signal.SIGINT):
        if received == signal.SIGHUP:
            settings = reloaded(settings, "milter")
            _order(workers, RELOAD)
        for number, worker in enumerate(workers):
            ended, status = os.waitpid(worker.pid, os.WNOHANG)
            if ended:
                log.error("a milter process %s; starting another", describe_exit(os.waitstatus_to_exitcode(status)))
                os.close(worker.orders)
                time.sleep(0.1)  # one that fails at once must not spin
                workers[number] = _fork_worker(settings, listener, number)
    notify("STOPPING=1")
    _order(workers, FINISH)
    time.sleep(0.05)  # for the workers to let go of the socket
    with suppress(OSError):
        listener.shutdown(socket.SHUT_RD)
    stop_listening(listener, settings.milter.listen)
    for worker in workers:
        os.waitpid(worker.pid, 0)
    log.info("stopped")


def _fork_worker(settings: Settings, listener: socket.socket, number: int) -> _Worker:
    parent, (receiving, sending) = os.getpid(), os.pipe()
    pid = os.fork()
    if pid == 0:
        os.setpgid(0, 0)  # libmilter would take a signal to our group as its own order to stop
        follow_parent(parent)
        if settings.milter.workers is None:
            _keep_to_one_core(number)
        run_worker(settings, listener, receiving)
    os.close(receiving)
    return _Worker(pid, sending)


def _keep_to_one_core(number: int) -> None:
    """A worker's threads share a GIL. Spread over cores, they only pass it back and forth, at a tenth more CPU."""
    allowed = sorted(os.sched_getaffinity(0))
    with suppress(OSError):
        os.sched_setaffinity(0, {allowed[number % len(allowed)]})


def _order(workers: list[_Worker], order: bytes) -> None:
    for worker in workers:
        with suppress(BrokenPipeError):
            os.write(worker.orders, order)


def _next_signal() -> int:
    interval = watchdog_interval()
    while True:
        received = signal.sigtimedwait(_SIGNALS, interval) if interval else signal.sigwaitinfo(_SIGNALS)
        notify("WATCHDOG=1")
        if received:
            return received.si_signo
