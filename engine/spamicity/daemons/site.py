"""`spamicity site`: a process for each group of exchanges, so that none waits for another, and one for requests."""

import logging
import os
import select
import signal
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from spamicity.daemons.health.serving import mail_fault
from spamicity.daemons.lifecycle import RELOAD, STOP, be_the_only, begin, notify, reloaded
from spamicity.daemons.supervisor import supervise
from spamicity.processes import Link
from spamicity.protocol.site_client import site_socket
from spamicity.protocol.sockets import listening
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import Settings
from spamicity.site.correspondents import CorrespondentsExchange
from spamicity.site.exchange import Exchange, Loop
from spamicity.site.hosts import HostsExchange
from spamicity.site.kept import KeptExchange
from spamicity.site.models import ModelsExchange
from spamicity.site.notes import NotesExchange
from spamicity.site.requests import answer
from spamicity.site.statements import StatementsExchange
from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.files import require_owner

log = logging.getLogger(__name__)

Kinds = Mapping[str, Callable[[Settings], Exchange]]

_GROUPS: tuple[Kinds, ...] = (
    {"statements": StatementsExchange},
    {"models": ModelsExchange},
    {"log": VerdictsExchange, "kept": KeptExchange},
    {"correspondents": CorrespondentsExchange, "hosts": partial(HostsExchange, mail_fault=mail_fault)},
    {"traffic": NotesExchange},
)
_MOST_REQUESTS = 8  # at once, each with a connection to the database


class _Current:
    """The settings in force, which a process that is started again inherits."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reload(self) -> None:
        self.settings = reloaded(self.settings, "site")

    def follow(self, seconds: float) -> bool:
        """For the children: waits that long for a reload, of which their parent has said all there is to say."""
        if not signal.sigtimedwait([RELOAD], seconds):
            return False
        logging.disable()
        self.reload()
        logging.disable(logging.NOTSET)
        return True


def run_site(settings: Settings) -> int:
    begin("site")
    require_owner(settings.state_dir)
    be_the_only("site", settings)
    current = _Current(settings)
    with listening(UnixAddress(site_socket(settings.state_dir)), "state_dir") as listener:
        mains = {f"the exchange of {' and '.join(kinds)}": partial(_exchange, kinds, current) for kinds in _GROUPS}
        mains["the process for requests"] = partial(_serve, listener, current)
        joining = partial(log.info, "joining %s as %s", settings.site.database, settings.site.host_name)
        return supervise([mains], joining, current.reload)


def _become_ready() -> None:
    """Nothing here has to be finished, so the order to stop simply ends the process."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [STOP])
    notify("READY=1")


def _exchange(kinds: Kinds, current: _Current, parent: Link) -> None:
    loop = Loop(kinds, current.settings)
    _become_ready()
    while True:
        if current.follow(loop.turn()):
            loop.reconfigure(current.settings)


def _serve(listener: socket.socket, current: _Current, parent: Link) -> None:
    _become_ready()
    children: set[int] = set()
    while True:
        is_asked = select.select([listener], [], [], 1)[0]
        current.follow(0)
        while children and (ended := os.waitpid(-1, 0 if len(children) >= _MOST_REQUESTS else os.WNOHANG)[0]):
            children.discard(ended)
        if is_asked:
            with suppress(OSError), listener.accept()[0] as connection:
                if not (child := os.fork()):
                    try:
                        listener.close()
                        answer(connection, current.settings)
                    finally:
                        os._exit(0)
                children.add(child)
