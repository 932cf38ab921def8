"""One of the milter's processes: runs libmilter, and takes orders from the supervisor on a pipe."""

import logging
import os
import socket
import threading
import time
from typing import NoReturn

import milter
from spamicity.daemons.lifecycle import reloaded
from spamicity.settings.schema import Settings
from spamicity_milter import libmilter
from spamicity_milter.callbacks import Callbacks

log = logging.getLogger(__name__)

RELOAD, FINISH = b"r", b"f"
FINISH_SECONDS = 15.0
_LULL_SECONDS = 1.0


def run_worker(settings: Settings, listener: socket.socket, orders: int) -> NoReturn:
    try:
        callbacks = Callbacks(settings)
        libmilter.install(callbacks)
        descriptor = libmilter.adopt(listener, settings.milter.listen)
        listener.close()
        threading.Thread(target=_obey, args=(orders, callbacks, descriptor), daemon=True).start()
        milter.main()
    except Exception:
        log.exception("a milter process failed")
    finally:
        os._exit(1)


def _obey(orders: int, callbacks: Callbacks, descriptor: int) -> None:
    while os.read(orders, 1) == RELOAD:
        logging.disable()  # the supervisor has said it all
        callbacks.reconfigure(reloaded(callbacks.settings, "milter"))
        logging.disable(logging.NOTSET)
    libmilter.stop_accepting(descriptor)
    begun = set(callbacks.in_hand)
    deadline = time.monotonic() + FINISH_SECONDS
    while begun & callbacks.in_hand and time.monotonic() < deadline:
        time.sleep(0.01)
    # Open connections can bring new mail for ever, so wait only briefly for a moment without any.
    deadline = time.monotonic() + _LULL_SECONDS
    while True:
        time.sleep(0.05)  # libmilter writes a reply after its callback has returned
        if not callbacks.in_hand or time.monotonic() > deadline:
            break
    time.sleep(0.02)
    os._exit(0)
