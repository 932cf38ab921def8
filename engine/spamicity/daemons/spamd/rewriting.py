"""Makes the changes to a message that the milter would ask the mail server for. Every other byte stays."""

import re

from spamicity.policy.judgement import RESULT_HEADERS, Judgement
from spamicity.senders.results import HEADER, claims, id_in

_MBOX_LINE = re.compile(rb"From (?![ \t]*:).*\n")  # procmail and Exim send one
_BLANK_LINE = re.compile(rb"\n\r?\n")
_FORGED = re.compile(rb"(?im)^(?:%b)[ \t]*+:.*+\n?(?>[ \t].*+\n?)*+" % "|".join(RESULT_HEADERS).encode())
_RESULTS = re.compile(rb"(?im)^%b[ \t]*+:(.*+\n?(?>[ \t].*+\n?)*+)" % HEADER.encode())
_SUBJECT = re.compile(rb"(?im)^subject[ \t]*+:[ \t]*+")


def rewritten(message: bytes, judgement: Judgement) -> tuple[bytes, memoryview]:
    """The new header block with its blank line, and the body."""
    start, end, line_end = _header_block(message)
    # X-Spamicity goes last: if the mail's first line is indented, it then cannot add to a header that rules test.
    summary, *tested = judgement.headers()
    added = [*tested, summary]
    kept = _FORGED.sub(b"", message[start:end])
    if prefix := judgement.subject_prefix.strip():
        if subject := _SUBJECT.search(kept):
            kept = _prefixed(kept, subject.end(), prefix.encode())
        else:
            added.insert(0, ("Subject", prefix))
    ours = "".join(f"{name}: {value}{line_end}" for name, value in added).encode()
    return b"".join([message[:start], ours, kept]), memoryview(message)[end:]


def observed(message: bytes, judgement: Judgement | None) -> tuple[bytes, memoryview]:
    """As `rewritten`, but with X-Spamicity added at most."""
    start, end, line_end = _header_block(message)
    ours = "".join(f"{name}: {value}{line_end}" for name, value in judgement.headers()) if judgement else ""
    return b"".join([message[:start], ours.encode(), message[start:end]]), memoryview(message)[end:]


def with_results(message: bytes, results: str) -> bytes:
    """With our Authentication-Results on top, in place of any that claim its id."""
    start, end, line_end = _header_block(message)
    own_id = id_in(results.encode())
    kept = _RESULTS.sub(lambda field: b"" if claims(field[1], own_id) else field[0], message[start:end])
    ours = f"{HEADER}: {results}\n".replace("\n", line_end).encode()
    if kept.startswith((b" ", b"\t")):  # such a first line would add to our results
        ours += f"Comments:{line_end}".encode()
    return b"".join([message[:start], ours, kept, memoryview(message)[end:]])


def _header_block(message: bytes) -> tuple[int, int, str]:
    """Where it starts and ends, and how its lines end."""
    start = mbox_line.end() if (mbox_line := _MBOX_LINE.match(message)) else 0
    first_line = message[start : message.find(b"\n", start) + 1]
    return start, _end_of_headers(message, start), "\r\n" if first_line.endswith(b"\r\n") else "\n"


def _end_of_headers(message: bytes, start: int) -> int:
    if message.startswith((b"\n", b"\r\n"), start):
        return message.index(b"\n", start) + 1
    blank_line = _BLANK_LINE.search(message, start)
    return blank_line.end() if blank_line else len(message)


def _prefixed(headers: bytes, offset: int, prefix: bytes) -> bytes:
    if headers.startswith(prefix, offset):
        return headers
    return b"%b%b %b" % (headers[:offset], prefix, headers[offset:])
