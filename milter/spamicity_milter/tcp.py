"""Options on the MTA's TCP connection. They save time, and nothing else depends on them."""

import ctypes
import socket

_POINTER_BYTES, _INT_BYTES = ctypes.sizeof(ctypes.c_void_p), ctypes.sizeof(ctypes.c_int)
_OFF, _ON = ctypes.byref(ctypes.c_int(0)), ctypes.byref(ctypes.c_int(1))
_setsockopt = ctypes.PyDLL(None).setsockopt  # it never blocks, so it need not give up the GIL


def descriptor_of(context: object) -> int:
    """Neither library offers the connection's socket, so it is read from where both have always kept it.

    pymilter's object starts with libmilter's context, which starts with a thread id and then the socket. Were that to
    change, the options would fail or touch some other socket: a delay, and nothing worse.
    """
    libmilter_context = ctypes.c_void_p.from_address(id(context) + object.__basicsize__).value
    return ctypes.c_int.from_address(libmilter_context + _POINTER_BYTES).value if libmilter_context else -1


def acknowledge(descriptor: int) -> None:
    """Has the kernel acknowledge the MTA's data at once, until our next reply.

    Postfix leaves Nagle's algorithm on, so after a command that gets no reply, its next one waits for our ACK. Linux
    delays that by 40 ms on a connection where we have just replied.
    """
    if descriptor >= 0:
        _setsockopt(descriptor, socket.IPPROTO_TCP, socket.TCP_QUICKACK, _ON, _INT_BYTES)


def hold_output(descriptor: int, hold: bool) -> None:
    """libmilter writes each header by itself. Held, they leave in one segment and wake the MTA once."""
    if descriptor >= 0:
        _setsockopt(descriptor, socket.IPPROTO_TCP, socket.TCP_CORK, _ON if hold else _OFF, _INT_BYTES)
