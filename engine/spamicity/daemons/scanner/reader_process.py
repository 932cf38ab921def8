"""A reader: turns messages into scan text."""

from contextlib import suppress

from spamicity.daemons.scanner.parent import connect_to_parent
from spamicity.mail.reading import read_message
from spamicity.processes import cap_memory, relax_collector
from spamicity.protocol import wire
from spamicity.scan_text import compose

MEMORY_CAP = 768 << 20  # the worst message known needs under half of this
_WARM_UP = b"Subject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n<a href='http://example.org'>&eacute;</a>"


def main() -> None:
    channel = connect_to_parent()
    cap_memory(MEMORY_CAP)
    read_message(_WARM_UP)
    relax_collector()
    with suppress(ConnectionError):
        channel.send(wire.READY, {})
        while True:
            _read_some(channel)


def _read_some(channel: wire.Channel) -> None:
    frame = channel.receive()
    careful, messages = frame.fields["careful"], frame.parts()
    del frame  # a second copy of the messages
    readings = [read_message(message, careful) for message in messages]
    texts = [compose(reading) for reading in readings]
    facts = [(reading.gtube, reading.message_id) for reading in readings]
    channel.send(wire.ANSWER, {"lengths": list(map(len, texts)), "facts": facts}, texts)


if __name__ == "__main__":
    main()
