"""Verifies a message that arrives in one piece, through spamd or HTTP."""

import asyncio
import re
from collections.abc import Sequence
from itertools import islice
from math import inf

from spamicity.mail.mime.fields import message_start
from spamicity.senders.findings import Findings
from spamicity.senders.inspection import Inspection
from spamicity.senders.link_hosts import link_hosts
from spamicity.senders.origin import Origin
from spamicity.senders.server_notes import FIELD
from spamicity.senders.verifier import Verifier

_BLANK_LINE = re.compile(rb"\r?\n")
_FROM_OR_END = re.compile(rb"\n(?=from[ \t]*+:|\r?\n)", re.IGNORECASE)
_ON_THE_LOOP_BYTES = 128 << 10
_PIECE_BYTES = 1 << 18  # between pieces, the event loop's thread gets its turn


async def inspect_message(
    verifier: Verifier,
    message: bytes,
    origin: Origin,
    recipients: Sequence[str],
    hosts: Sequence[str] | None = None,
    seconds: float = inf,
) -> Findings:
    """Our own id counts if the site names it as trusted: then the milter has seen the mail first.

    `hosts` are those that it links to. Without them it is parsed here, with no caps, which no daemon may risk.
    """
    if hosts is None:
        hosts = link_hosts(message) if verifier.lists_domains else []
    inspection = Inspection(verifier, origin, verifier.settings.trusted_methods)
    if len(message) <= _ON_THE_LOOP_BYTES:
        _feed(inspection, message)
    else:
        await asyncio.to_thread(_feed, inspection, message)
    return await inspection.finish(hosts, recipients, seconds)


def _feed(inspection: Inspection, message: bytes) -> None:
    start = message_start(message)
    while inspection.head.whole and (field := FIELD.match(message, start)):
        inspection.head.add(field[1], field[2].removesuffix(b"\r"))
        start = field.end()
    if not inspection.head.whole:  # no signature is checked then, and only the author still matters
        for later in islice(_FROM_OR_END.finditer(message, start - 1), 2):
            if not (field := FIELD.match(message, later.end())):
                break
            inspection.head.add(field[1], field[2].removesuffix(b"\r"))
        return
    if blank_line := _BLANK_LINE.match(message, start):
        start = blank_line.end()
    for offset in range(start, len(message), _PIECE_BYTES):
        inspection.add_body(message[offset : offset + _PIECE_BYTES])
