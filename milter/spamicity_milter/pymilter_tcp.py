"""Keeps TCP from adding 40 ms to each mail under libmilter. It saves time, and nothing else depends on it.

libmilter does not say which socket is whose. So an option is set on every descriptor of the process, and only the TCP
sockets take it.
"""

import ctypes
import os
import socket
import threading
import time
from contextlib import suppress

_ON, _ON_BYTES = ctypes.byref(ctypes.c_int(1)), ctypes.sizeof(ctypes.c_int)
_setsockopt = ctypes.PyDLL(None).setsockopt  # it never blocks, so it need not give up the GIL
_PERIOD_SECONDS, _AT_ONCE_A_PERIOD = 0.005, 6  # two mails' worth; a round costs a system call for each connection


class TcpOptions:
    def __init__(self) -> None:
        self._descriptors: list[int] = []
        self._incomplete = False
        self._period_ends, self._asked = 0.0, 0
        self._owed, self._turn = threading.Event(), threading.Lock()

    def send_without_delay(self) -> None:
        """For the listener, whose connections inherit it. libmilter writes each header by itself."""
        self.note_connection()
        self._set(socket.TCP_NODELAY)

    def note_connection(self) -> None:
        self._incomplete = True

    def acknowledge(self) -> None:
        """MTAs leave Nagle's algorithm on, so what follows a step without a reply waits for our ACK. Linux delays
        that once we have replied, so this is for the first step after each reply."""
        if self._owed.is_set() or not (self._descriptors or self._incomplete):
            return
        if (now := time.monotonic()) > self._period_ends:
            self._period_ends, self._asked = now + _PERIOD_SECONDS, 0
        self._asked += 1
        if self._asked <= _AT_ONCE_A_PERIOD:
            self._set(socket.TCP_QUICKACK)
        else:
            self._owed.set()

    def keep_acknowledging(self) -> None:
        """A thread's work: under load, one round at the end of a period serves all who came too late for their own."""
        while self._owed.wait():
            time.sleep(max(0, self._period_ends - time.monotonic()))
            self._period_ends = time.monotonic() + _PERIOD_SECONDS
            self._asked = _AT_ONCE_A_PERIOD
            self._owed.clear()
            self._set(socket.TCP_QUICKACK)

    def _set(self, option: int) -> None:
        with self._turn:
            if self._incomplete:
                self._incomplete = False
                with suppress(OSError):
                    self._descriptors = [int(name) for name in os.listdir("/proc/self/fd")]
            level, tried = socket.IPPROTO_TCP, self._descriptors
            self._descriptors = [each for each in tried if not _setsockopt(each, level, option, _ON, _ON_BYTES)]
