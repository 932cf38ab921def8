"""The driver that leaves the protocol to libmilter, which calls us on many threads."""

import ctypes
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import milter
from spamicity.daemons.lifecycle import RELOAD, STOP, next_order, notify
from spamicity.errors import SpamicityError
from spamicity.processes import cores
from spamicity.protocol.client import BlockingConnection, run_blocking
from spamicity.protocol.milter_framing import MAX_PACKET_BYTES
from spamicity.protocol.sockets import BACKLOG, listening, making_socket_file, resolve
from spamicity.settings.address import TcpAddress
from spamicity.settings.schema import MilterSettings
from spamicity_milter import options
from spamicity_milter.actions import DISCARD, Refusal
from spamicity_milter.conversation import ACTIONS, Conversation
from spamicity_milter.pymilter_tcp import TcpOptions
from spamicity_milter.worker import FINISH_SECONDS, Worker

Context = Any  # pymilter's connection object, which has no type information

CONTINUE: int = milter.CONTINUE
NO_REPLY: int = milter.NOREPLY  # libmilter answers in our place to an MTA that expects it
_M_ARENA_MAX = -8

_tcp = TcpOptions()

connect_to_engine = BlockingConnection


def usual_workers() -> int:
    return cores()  # so that no single GIL limits the milter


@contextmanager
def listen(worker: Worker) -> Iterator[None]:
    """libmilter opens the socket before the workers are forked, so all of them accept on it."""
    settings = worker.settings.milter
    with listening(settings.listen, "milter.listen", settings.socket_group):
        pass  # libmilter would not say what is in the way
    _register(worker)
    try:
        _open_socket(settings)
        yield
    except milter.error as error:
        raise SpamicityError(f"libmilter cannot listen on {settings.listen}: {error}") from error
    finally:
        if not isinstance(settings.listen, TcpAddress):
            settings.listen.path.unlink(missing_ok=True)


def serve(worker: Worker, listener: None, number: int) -> None:
    os.setpgid(0, 0)  # libmilter would take a signal to our group as its own order to stop
    if worker.settings.milter.workers is None:
        # The threads share a GIL. Spread over cores, they only pass it back and forth, at a tenth more CPU.
        allowed = sorted(os.sched_getaffinity(0))
        with suppress(OSError):
            os.sched_setaffinity(0, {allowed[number % len(allowed)]})
    threading.Thread(target=_obey, args=(worker,), daemon=True).start()
    threading.Thread(target=_tcp.keep_acknowledging, daemon=True).start()
    notify("READY=1")
    milter.main()


def _obey(worker: Worker) -> None:
    """libmilter's own way to stop would drop the mails in hand."""
    while (order := next_order()) != STOP:
        if order == RELOAD:
            worker.reload()
    is_busy, deadline = worker.finishing(), time.monotonic() + FINISH_SECONDS
    time.sleep(0.02)
    while is_busy() and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.02)  # libmilter writes a reply after its callback has returned
    worker.entries.close()
    os._exit(0)


def _open_socket(settings: MilterSettings) -> None:
    milter.setbacklog(BACKLOG)
    if isinstance(settings.listen, TcpAddress):
        family, (host, port, *_) = resolve(settings.listen)
        milter.setconn(f"{'inet6' if family == socket.AF_INET6 else 'inet'}:{port}@[{host}]")
        milter.opensocket(False)
        _tcp.send_without_delay()
    else:
        with making_socket_file(settings.listen.path, settings.socket_group) as name:
            milter.setconn(f"unix:{name}")
            milter.opensocket(False)


def _register(worker: Worker) -> None:
    milter.set_flags(options.ADD_HEADERS | options.CHANGE_HEADERS)
    milter.set_connect_callback(_connect)
    milter.set_helo_callback(_helo)
    milter.set_envfrom_callback(_mail_from)
    milter.set_envrcpt_callback(_recipient)
    milter.set_header_callback(_header)
    milter.set_body_callback(_body)
    milter.set_eom_callback(_end_of_message)
    milter.set_abort_callback(_end_mail)
    milter.set_close_callback(_end_mail)
    # pymilter raises on a header name that is not UTF-8. Refusing at a step that gets no reply would hang the MTA.
    milter.set_exception_policy(CONTINUE)
    milter.register("spamicity", negotiate=partial(_negotiate, worker), data=_data)
    # By default a header over 64 KB drops the connection, and pymilter does not offer libmilter's call for it.
    ctypes.CDLL(milter.__file__).smfi_setmaxdatasize(ctypes.c_size_t(MAX_PACKET_BYTES - 1))
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):  # glibc gives each thread memory of its own
        mallopt(_M_ARENA_MAX, 1)


def _negotiate(worker: Worker, context: Context, offer: list[int]) -> int:
    conversation = Conversation(worker)
    context.setpriv(conversation)
    if isinstance(worker.settings.milter.listen, TcpAddress):
        _tcp.note_connection()
    offer[:] = [offer[0] & ACTIONS, conversation.agree(offer[1]), 0, 0]
    return CONTINUE


def _connect(context: Context, host_name: str, family: int, address: object) -> int:
    _tcp.acknowledge()
    conversation = context.getpriv()
    conversation.connect(*(address[:2] if isinstance(address, tuple) else ("", 0)))
    return NO_REPLY if conversation.steps & options.QUIET_CONNECT else CONTINUE


def _helo(context: Context, name: str) -> int:
    _tcp.acknowledge()
    context.getpriv().helo(name.encode())
    return NO_REPLY


def _mail_from(context: Context, argument: bytes, *parameters: bytes) -> int:
    _tcp.acknowledge()
    conversation = context.getpriv()
    conversation.mail_from(_Mta(context), argument)
    return NO_REPLY if conversation.steps & options.QUIET_MAIL else CONTINUE


def _recipient(context: Context, argument: bytes, *parameters: bytes) -> int:
    conversation = context.getpriv()
    if not conversation.steps & options.QUIET_MAIL:
        _tcp.acknowledge()
    reply = _reply(context, conversation.recipient(_Mta(context), argument))
    return NO_REPLY if conversation.steps & options.QUIET_RECIPIENT else reply


def _data(context: Context) -> int:
    _tcp.acknowledge()
    return NO_REPLY


def _header(context: Context, name: str, value: bytes) -> int:
    conversation = context.getpriv()
    line = b"%b:%b\r\n" if conversation.steps & options.LEADING_SPACE else b"%b: %b\r\n"
    conversation.mail.add_headers(line % (name.encode(), value))
    return NO_REPLY


def _body(context: Context, chunk: bytes) -> int:
    context.getpriv().mail.add_body(chunk)
    return NO_REPLY


def _end_of_message(context: Context) -> int:
    return _reply(context, run_blocking(context.getpriv().end_of_message(_Mta(context))))


def _end_mail(context: Context) -> int:
    if conversation := context.getpriv():
        conversation.end_mail()
    return CONTINUE


def _reply(context: Context, refusal: Refusal | None) -> int:
    if not refusal:
        return CONTINUE
    if refusal is DISCARD:
        return int(milter.DISCARD)
    context.setreply(*refusal)
    return int(milter.TEMPFAIL if refusal.code.startswith("4") else milter.REJECT)


class _Mta:
    """Lives for one step only: kept in the conversation, it would form a cycle that Python cannot see."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def macro(self, name: str) -> str:
        try:
            return self._context.getsymval(name) or ""
        except UnicodeDecodeError:
            return "unreadable"

    def add_header(self, name: str, value: str) -> None:
        self._context.addheader(name, value)

    def insert_header(self, name: str, value: str) -> None:
        self._context.addheader(name, value, 0)

    def change_header(self, name: str, index: int, value: str) -> None:
        self._context.chgheader(name, index, value or None)

    def remove_recipient(self, argument: bytes) -> None:
        self._context.delrcpt(argument.decode(errors="replace"))

    def quarantine(self, reason: str) -> None:
        self._context.quarantine(reason)
