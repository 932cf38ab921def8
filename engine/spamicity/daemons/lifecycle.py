"""What the daemons share: their log, their limits, and what they tell systemd or `spamicity serve`."""

import logging
import os
import resource
import socket
from contextlib import suppress
from dataclasses import replace

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

_FIXED_AT_START = {
    "milter": ("listen", "socket_group", "workers"),
    "engine": ("socket", "socket_group", "workers"),
    "http": ("listen",),
    "spamd": ("listen",),
}


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        grade = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        record.message = printable(f"{grade}{record.getMessage()}{cause}")
        return self.formatMessage(record)


def start_log(name: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine(f"{name}: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # a full disk must not add tracebacks to its own log
    for package in ("spamicity", "spamicity_milter"):
        logging.getLogger(package).setLevel(logging.INFO)


def allow_many_files() -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 1 << 16), hard))


def notify(state: str) -> None:
    """sd_notify(3), such as READY=1. Does nothing without a supervisor."""
    if name := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(state.encode(), socket.MSG_DONTWAIT, "\0" + name[1:] if name.startswith("@") else name)


def watchdog_interval() -> float | None:
    """How often to send WATCHDOG=1, if systemd asks for it."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / 3e6 if microseconds.isdecimal() else None


def reloaded(settings: Settings, section: str) -> Settings:
    """The settings as they now stand in the file, for the daemon of that section. A bad file changes nothing."""
    try:
        fresh = load_settings(settings.source)
    except SpamicityError as error:
        log.error("%s; keeping the old settings", error)
        return settings
    fixed = [(section, name) for name in _FIXED_AT_START[section]] + [("engine", "socket")]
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
