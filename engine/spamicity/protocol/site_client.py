"""Asks `spamicity site` for what only the site's database knows. No other process has a way to that database."""

from contextlib import closing
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.protocol import wire
from spamicity.protocol.sockets import connect_unix
from spamicity.store.owner import as_owner

SECONDS = 10.0


class SiteUnavailable(SpamicityError):
    """The daemon or the database gave no answer, so what was asked may or may not have been done."""


def site_socket(state_dir: Path) -> Path:
    return state_dir / "site.sock"


def ask_site(
    state_dir: Path, request: str, fields: wire.Fields, body: wire.Buffer = b"", seconds: float = SECONDS
) -> tuple[wire.Fields, wire.Buffer]:
    """`request` is a name in site.requests. A refusal raises SpamicityError."""
    frames = wire.FrameBuffer()
    try:
        with as_owner(state_dir):
            connection = connect_unix(site_socket(state_dir), seconds)
        with closing(connection):
            for piece in wire.encode(wire.SITE, {"request": request, "seconds": seconds, "given": fields}, [body]):
                connection.sendall(piece)
            while not (frame := frames.take()):
                if not (data := connection.recv(1 << 20)):
                    raise SiteUnavailable("`spamicity site` hung up")
                frames.add(data)
    except (FileNotFoundError, ConnectionRefusedError):
        raise SiteUnavailable("`spamicity site` is not running on this host") from None
    except TimeoutError:
        raise SiteUnavailable(f"the site's database did not answer within {seconds:g}s") from None
    except OSError as error:
        raise SiteUnavailable(f"cannot reach `spamicity site`: {error.strerror}") from None
    if frame.kind != wire.ANSWER:
        raise (SiteUnavailable if frame.fields.get("unavailable") else SpamicityError)(str(frame.fields.get("error")))
    return frame.fields, frame.body
