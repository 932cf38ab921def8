"""What a reader notes about a message for the verdict log, beside its scan text."""

from typing import TYPE_CHECKING

from spamicity.store.kept import PASS_FIELD, PASS_LENGTH

if TYPE_CHECKING:  # the engine's loop imports this file, and should not hold the parser
    from spamicity.mail.reading import Reading

# The Message-ID, the subject, From, the text as written, the identity, and a released mail's pass. A plain tuple
# crosses between processes several times faster than a named one.
LogDetails = tuple[str, str, str, bytes, bytes | None, str]
NO_DETAILS: LogDetails = ("", "", "", b"", None, "")

_PASS_WITHIN = 4096  # bytes: a release puts it first, and other filters put little above it


def log_details_of(reading: "Reading", raw: bytes, identify: bool) -> LogDetails:
    """The identity hashes the whole message, so it is worked out only on request."""
    secret, known_as = "", None
    if (at := raw.find(PASS_FIELD, 0, _PASS_WITHIN)) >= 0:
        secret = raw[at + len(PASS_FIELD) :][:PASS_LENGTH].decode("latin-1")
    if identify:
        from spamicity.mail.identity import identity  # megabytes, for hashing and dates

        known_as = identity(raw)
    return reading.message_id, reading.subject, reading.author, reading.written, known_as, secret
