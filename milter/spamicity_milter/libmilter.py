"""Sets libmilter up to serve our callbacks on a socket that we opened."""

import ctypes
import os
import socket

import milter
from spamicity.errors import SpamicityError
from spamicity.settings.address import Address, UnixAddress
from spamicity_milter.callbacks import Callbacks

_MAX_COMMAND_BYTES = (1 << 20) - 1  # by default, a header over 64 KB drops the connection
_M_ARENA_MAX = -8


def install(callbacks: Callbacks) -> None:
    milter.set_flags(milter.ADDHDRS | milter.CHGHDRS)
    milter.set_connect_callback(callbacks.connect)
    milter.set_envfrom_callback(callbacks.mail_from)
    milter.set_envrcpt_callback(callbacks.recipient)
    milter.set_header_callback(callbacks.header)
    milter.set_body_callback(callbacks.body)
    milter.set_eom_callback(callbacks.end_of_message)
    milter.set_abort_callback(callbacks.abort)
    milter.set_close_callback(callbacks.end_mail)
    # pymilter raises on a header name that is not UTF-8. Refusing at a step that gets no reply would hang the MTA.
    milter.set_exception_policy(milter.CONTINUE)
    milter.register("spamicity", negotiate=callbacks.negotiate, data=callbacks.data)
    ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # libmilter's many threads would each keep memory of their own
    ctypes.CDLL(milter.__file__).smfi_setmaxdatasize(ctypes.c_size_t(_MAX_COMMAND_BYTES))


def adopt(listener: socket.socket, address: Address) -> int:
    """Returns the descriptor on which libmilter now listens.

    libmilter takes no open socket. So it opens a throwaway one of the same family, and ours takes that one's place.
    This lets several processes share one socket, with our permissions, options and error messages.
    """
    throwaway = ""
    if isinstance(address, UnixAddress):
        directory = os.open(address.path.parent, os.O_PATH)  # keeps the name short
        throwaway = f"/proc/self/fd/{directory}/.spamicity-{os.getpid()}"
    names = {socket.AF_UNIX: f"unix:{throwaway}", socket.AF_INET: "inet:0@127.0.0.1", socket.AF_INET6: "inet6:0@::1"}
    descriptor = os.dup(listener.fileno())  # the lowest free one, which libmilter gets next
    os.close(descriptor)
    milter.setconn(names[listener.family])
    milter.opensocket(True)
    if throwaway:
        os.unlink(throwaway)
        os.close(directory)
    with socket.socket(fileno=os.dup(descriptor)) as opened:
        if opened.family != listener.family or not opened.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
            raise SpamicityError("cannot find the socket that libmilter opened")
    os.dup2(listener.fileno(), descriptor)
    return descriptor


def stop_accepting(descriptor: int) -> None:
    """Leaves libmilter a socket that no one can reach. Its own way to stop would drop the mails in hand."""
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(b"\0" + os.urandom(16))
        silent.listen(0)
        os.dup2(silent.fileno(), descriptor)
