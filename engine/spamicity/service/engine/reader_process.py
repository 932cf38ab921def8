"""A reader: turns messages into scan text, one at a time."""

import resource
from contextlib import suppress

from spamicity.mail.reading import read_message
from spamicity.mail.scan_text import compose
from spamicity.service import wire
from spamicity.service.engine.parent import connect_to_parent

MEMORY_CAP = 768 << 20  # the worst message known needs under half of this
_WARM_UP = b"Subject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n<a href='http://example.org'>&eacute;</a>"


def main() -> None:
    channel = connect_to_parent()
    with suppress(ValueError):  # a lower cap is already in force
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    read_message(_WARM_UP)
    with suppress(ConnectionError):
        channel.send(wire.READY, {})
        while True:
            _read_one(channel)


def _read_one(channel: wire.Channel) -> None:
    _, fields, message = channel.receive()
    message = bytes(message)
    reading = read_message(message, careful=fields["careful"])
    channel.send(wire.ANSWER, {"gtube": reading.gtube, "message_id": reading.message_id}, [compose(reading)])


if __name__ == "__main__":
    main()
