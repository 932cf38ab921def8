"""A helper process's link to the engine that started it."""

import signal
import socket
import sys

from spamicity.daemons.lifecycle import start_log
from spamicity.processes import follow_parent
from spamicity.protocol.wire import Channel


def connect_to_parent() -> Channel:
    follow_parent(int(sys.argv[1]))
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the engine needs its helpers to finish the mails in hand
    start_log("engine")
    return Channel(socket.socket(fileno=0))
