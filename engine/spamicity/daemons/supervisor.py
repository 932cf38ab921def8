"""`spamicity serve`: runs each daemon as a process of its own, and starts again any that ends."""

import logging
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from spamicity.daemons.http.access import read_token
from spamicity.daemons.lifecycle import notify, start_log
from spamicity.processes import describe_exit, end_with_parent
from spamicity.protocol.sockets import listen_on, stop_listening
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

_STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT}
_SIGNALS = {*_STOP_SIGNALS, signal.SIGHUP, signal.SIGCHLD}
_STOP_SECONDS = 20


def serve(settings: Settings, on_ready: Callable[[], None]) -> int:
    """Returns the exit status. The engine starts first and stops last, so the others always find it."""
    start_log("serve")
    if settings.http.listen:
        read_token(settings)
    listeners = {"milter": settings.milter.listen, "http": settings.http.listen, "spamd": settings.spamd.listen}
    wanted = {name: address for name, address in listeners.items() if address}
    for name, address in wanted.items():  # a taken port is reported before anything else is said
        stop_listening(listen_on(address, f"{name}.listen"), address)
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    daemons: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name in ("engine", *wanted):
            if not _start_and_wait(name, settings.source, daemons):
                return 2 if daemons[name].poll() is not None else 0
        on_ready()
        notify("READY=1")
        _supervise(daemons, settings.source)
        return 0
    finally:
        for process in reversed(daemons.values()):
            _stop(process)


def _start(name: str, config: Path | None, notify_socket: str = "") -> subprocess.Popen[bytes]:
    def prepare() -> None:
        end_with_parent(signal.SIGTERM)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)

    command = [sys.executable, "-P", "-m", "spamicity", name, *(["--config", str(config)] if config else [])]
    environment = {**os.environ, "NOTIFY_SOCKET": notify_socket, "WATCHDOG_USEC": ""}
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, process_group=0, preexec_fn=prepare)


def _start_and_wait(name: str, config: Path | None, daemons: dict[str, subprocess.Popen[bytes]]) -> bool:
    """False if the daemon ended, having said why, or if we were told to stop."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as readiness:
        address = f"spamicity-{os.urandom(8).hex()}"
        readiness.bind(f"\0{address}")
        daemons[name] = process = _start(name, config, f"@{address}")
        while process.poll() is None and not _STOP_SIGNALS & signal.sigpending():
            if select.select([readiness], [], [], 0.05)[0] and readiness.recv(64) == b"READY=1":
                return True
    return False


def _supervise(daemons: dict[str, subprocess.Popen[bytes]], config: Path | None) -> None:
    last_start = 0.0
    while (received := signal.sigwaitinfo(_SIGNALS).si_signo) not in _STOP_SIGNALS:
        for name, process in daemons.items():
            if (status := process.poll()) is not None:
                log.error("the %s %s; starting it again", name, describe_exit(status))
                time.sleep(max(0, last_start + 1 - time.monotonic()))
                daemons[name], last_start = _start(name, config), time.monotonic()
            elif received == signal.SIGHUP:
                process.send_signal(signal.SIGHUP)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
