"""A reader: turns messages into scan text."""

from spamicity.daemons.engine.child_messages import LogDetails, Read
from spamicity.daemons.log import start_log
from spamicity.mail.reading import Reading, read_message
from spamicity.processes import Link, cap_memory, relax_collector
from spamicity.scan_text import compose
from spamicity.store.kept import PASS_FIELD, PASS_LENGTH

MEMORY_CAP = 768 << 20  # the worst message known needs under half of this
_PASS_WITHIN = 4096  # bytes: a release puts it first, and other filters put little above it
_WARM_UP = (
    b"From: a@example.org\nSubject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n"
    b"<a href='http://example.org'>&eacute;</a>"
)


def read_some(messages: list[bytes], identify: list[bool], careful: bool) -> list[Read]:
    """Takes the fields of a ToRead."""
    readings = [read_message(raw, careful) for raw in messages]
    return [
        Read(compose(reading, careful), reading.gtube, _log_details(reading, raw, wanted))
        for reading, raw, wanted in zip(readings, messages, identify, strict=True)
    ]


def _log_details(reading: Reading, raw: bytes, identify: bool) -> LogDetails:
    secret, known_as = "", None
    if (at := raw.find(PASS_FIELD, 0, _PASS_WITHIN)) >= 0:
        secret = raw[at + len(PASS_FIELD) :][:PASS_LENGTH].decode("latin-1")
    if identify:
        from spamicity.mail.identity import identity  # megabytes, for hashing and dates

        known_as = identity(raw)
    return LogDetails(reading.message_id, reading.subject, reading.author, reading.written, known_as, secret)


if __name__ == "__main__":
    start_log("engine")
    cap_memory(MEMORY_CAP)
    engine = Link()
    read_some([_WARM_UP], [False], careful=False)
    relax_collector()
    engine.send("ready")
    engine.serve(read_some)
