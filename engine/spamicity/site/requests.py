"""Answers what this host's commands and web service ask of the site's database."""

import logging
import os
import socket
from contextlib import closing, suppress

from spamicity.errors import SpamicityError
from spamicity.protocol import wire
from spamicity.protocol.site_client import SECONDS, SiteUnavailable
from spamicity.protocol.sockets import peer_user
from spamicity.settings.schema import Settings
from spamicity.site import hosts, kept, models, verdicts
from spamicity.site.exchange import Request, open_database
from spamicity.store.site.connection import clear_errors

log = logging.getLogger(__name__)

_MOST_SECONDS = 300
_REQUESTS: dict[str, Request] = {
    name: request for module in (hosts, kept, models, verdicts) for name, request in module.REQUESTS.items()
}


def answer(connection: socket.socket, settings: Settings) -> None:
    """One request, in a process of its own. Whoever can read the verdict log can reach the socket."""
    connection.settimeout(SECONDS)
    try:
        fields, body = _answer(_received(connection), peer_user(connection), settings)
        pieces = wire.encode(wire.ANSWER, fields, [body])
    except SpamicityError as error:
        pieces = wire.encode(wire.ERROR, {"error": str(error), "unavailable": isinstance(error, SiteUnavailable)})
    except Exception as error:
        log.exception("cannot answer a request")
        pieces = wire.encode(wire.ERROR, {"error": f"`spamicity site` failed: {error!r:.200}"})
    with suppress(OSError):
        for piece in pieces:
            connection.sendall(piece)


def _received(connection: socket.socket) -> wire.Frame:
    frames = wire.FrameBuffer()
    while not (frame := frames.take()):
        if not (data := connection.recv(1 << 20)):
            raise SpamicityError("the request was cut off")
        frames.add(data)
    return frame


def _answer(frame: wire.Frame, user: int, settings: Settings) -> tuple[wire.Fields, wire.Buffer]:
    if frame.kind != wire.SITE or not (request := _REQUESTS.get(frame.fields["request"])):
        raise SpamicityError("unknown request; restart every part after an upgrade")
    if not (request.for_the_group or user in (0, os.geteuid(), settings.state_dir.stat().st_uid)):
        raise SpamicityError(f"only root or {settings.state_dir.owner()} can do this; try sudo")
    try:
        database = open_database(settings, min(float(frame.fields["seconds"]), _MOST_SECONDS))
    except SpamicityError as error:
        raise SiteUnavailable(str(error)) from None
    with closing(database), clear_errors(SiteUnavailable):
        return request.answer(settings, database, dict(frame.fields["given"]), frame.body)
