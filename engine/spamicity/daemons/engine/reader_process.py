"""A reader: turns messages into scan text."""

from spamicity.daemons.engine.log_details import LogDetails, log_details_of
from spamicity.daemons.log import start_log
from spamicity.mail.reading import read_message
from spamicity.processes import Link, cap_memory, relax_collector
from spamicity.scan_text import compose

MEMORY_CAP = 768 << 20  # the worst message known needs under half of this
_WARM_UP = (
    b"From: a@example.org\nSubject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n"
    b"<a href='http://example.org'>&eacute;</a>"
)


def read_some(messages: list[tuple[bytes, bool]], careful: bool) -> list[tuple[bytes, bool, LogDetails]]:
    """With each message comes whether to work out its identity."""
    readings = [read_message(raw, careful) for raw, _ in messages]
    return [
        (compose(reading, careful), reading.gtube, log_details_of(reading, raw, identify))
        for reading, (raw, identify) in zip(readings, messages, strict=True)
    ]


if __name__ == "__main__":
    start_log("engine")
    cap_memory(MEMORY_CAP)
    engine = Link()
    read_some([(_WARM_UP, False)], careful=False)
    relax_collector()
    engine.send("ready")
    engine.serve(read_some)
