"""Has the kernel acknowledge the MTA's data at once.

Postfix leaves Nagle's algorithm on, so after a command that gets no reply, its next one waits for our ACK. Linux
delays that by 40 ms on a connection where we have just replied. TCP_QUICKACK ends the delay until our next reply.
"""

import ctypes
import socket

_POINTER_BYTES = ctypes.sizeof(ctypes.c_void_p)
_ON = ctypes.byref(ctypes.c_int(1))
_setsockopt = ctypes.PyDLL(None).setsockopt  # it never blocks, so it need not give up the GIL


def descriptor_of(context: object) -> int:
    """Neither library offers the connection's socket, so it is read from where both have always kept it.

    pymilter's object starts with libmilter's context, which starts with a thread id and then the socket. Were that to
    change, `acknowledge` would fail or touch some other socket: the delay would be back, and nothing worse.
    """
    libmilter_context = ctypes.c_void_p.from_address(id(context) + object.__basicsize__).value
    return ctypes.c_int.from_address(libmilter_context + _POINTER_BYTES).value if libmilter_context else -1


def acknowledge(descriptor: int) -> None:
    if descriptor >= 0:
        _setsockopt(descriptor, socket.IPPROTO_TCP, socket.TCP_QUICKACK, _ON, ctypes.sizeof(ctypes.c_int))
