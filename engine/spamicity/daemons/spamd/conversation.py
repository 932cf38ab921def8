"""Serves one connection: one request and its reply."""

import asyncio
import logging
import os
from contextlib import suppress

from spamicity.daemons.front_end import ANSWER_SECONDS, BODY_SECONDS, HEAD_SECONDS, FrontEnd
from spamicity.daemons.limits import SMALL_BYTES
from spamicity.daemons.spamd.replies import PONG, failure, observed_reply, success, verdict_reply
from spamicity.daemons.spamd.request import Head, Refusal, read_body, read_head
from spamicity.daemons.spamd.rewriting import with_results
from spamicity.errors import NotMail, SpamicityError
from spamicity.learning.speakers import user_named
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import DNS_SECONDS, WAIT_SECONDS, is_observed
from spamicity.printable import key_values
from spamicity.protocol.client import EngineError
from spamicity.protocol.wire import Buffer
from spamicity.senders.origin import Origin
from spamicity.senders.server_notes import noted_envelope

log = logging.getLogger(__name__)

_UNCHANGED = ("known", "unknown")  # outcomes for which spamc says "Message was already un/learned"


async def converse(front: FrontEnd, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    transport = writer.transport
    transport.set_write_buffer_limits(0)  # so that a large reply holds its room until all of it is sent
    front.deadlines.admit(transport, HEAD_SECONDS)
    try:
        with suppress(OSError):  # the client went away, was too slow, or found no room in time
            try:
                await _serve(front, reader, writer)
            except SpamicityError as error:
                log.warning("%s", error)
                await _send(writer, [failure(error.code if isinstance(error, Refusal) else os.EX_TEMPFAIL, str(error))])
            front.deadlines.allow(transport, HEAD_SECONDS)
            await _hang_up(reader, writer)
    finally:
        front.deadlines.forget(transport)
        transport.abort()


async def _serve(front: FrontEnd, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    head = await read_head(reader)
    if head is None or head.command == "SKIP":
        return
    if head.command == "PING":
        await front.engine_status()  # a monitor wants to know whether mail can be scored
        await _send(writer, [PONG])
        return
    front.deadlines.allow(writer.transport, BODY_SECONDS)
    with front.room.share() as grow:
        message = await read_body(reader, head, grow)
        front.deadlines.allow(writer.transport, ANSWER_SECONDS)
        await _send(writer, await _reply(front, head, message))


async def _reply(front: FrontEnd, head: Head, message: bytes) -> list[Buffer]:
    if head.command == "TELL":
        return [success(await _tell(front, head, message))]
    origin, recipients = noted_envelope(message, front.settings.senders.relays)
    users = [head.user] if head.user else []
    envelope = Envelope(
        "", origin.address, origin.sender or "", users, relayed=bool(origin.relay), null_sender=origin.sender == ""
    )
    if is_observed(front.settings.policy, users):
        judgement, results = await _observe(front, message, origin, users + recipients, envelope), ""
    else:
        envelope, results = await front.verified(message, origin, users + recipients, envelope)
        judgement = await front.scan(message, envelope)
    if len(message) <= SMALL_BYTES:
        return _verdict_reply(head, message, judgement, results)
    return await asyncio.to_thread(_verdict_reply, head, message, judgement, results)


async def _observe(
    front: FrontEnd, message: bytes, origin: Origin, recipients: list[str], envelope: Envelope
) -> Judgement | None:
    """None after a fault. As an error, that would make Exim defer the mail."""
    try:
        async with asyncio.timeout(WAIT_SECONDS):
            envelope, _ = await front.verified(message, origin, recipients, envelope, DNS_SECONDS)
            return await front.scan(message, envelope)
    except (EngineError, TimeoutError) as error:
        log.warning("an observed mail passes without a verdict: %s", str(error) or f"none came within {WAIT_SECONDS}s")
        return None


def _verdict_reply(head: Head, message: bytes, judgement: Judgement | None, results: str) -> list[Buffer]:
    if not judgement or judgement.observed:
        return observed_reply(head, message, judgement)
    if results and head.command in ("PROCESS", "HEADERS"):
        message = with_results(message, results)
    return verdict_reply(head, message, judgement)


async def _tell(front: FrontEnd, head: Head, message: bytes) -> list[str]:
    """Returns the reply's headers. Nothing is ever reported to a remote service, so only `local` is acted on."""
    if not front.settings.spamd.allow_tell:
        raise Refusal(os.EX_UNAVAILABLE, "Service Unavailable: TELL is not enabled; set spamd.allow_tell")
    learn, forget = ("local" in head.headers.get(name, "") for name in ("set", "remove"))
    kind = "forget" if forget else head.headers.get("message-class")
    if (learn and forget) or not {"set", "remove"} & head.headers.keys():
        raise Refusal(os.EX_USAGE, "TELL needs either Set: local or Remove: local")
    if not (learn or forget):
        return []
    if not forget and kind not in ("spam", "ham"):
        raise Refusal(os.EX_USAGE, "TELL needs Message-class: spam or Message-class: ham")
    try:
        user = head.user and user_named(front.settings, head.user)
    except SpamicityError as error:
        raise Refusal(os.EX_USAGE, str(error)) from error
    try:
        outcome = await front.teach(str(kind), message, user)
    except NotMail as error:
        raise Refusal(os.EX_DATAERR, str(error)) from error
    log.info("%s", key_values(report=kind, outcome=outcome, user=user or None))
    return [] if outcome in _UNCHANGED else ["DidRemove: local" if forget else "DidSet: local"]


async def _send(writer: asyncio.StreamWriter, pieces: list[Buffer]) -> None:
    if not writer.is_closing():
        writer.writelines(pieces)
        await writer.drain()


async def _hang_up(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """Closing with bytes unread would reset the connection, and the client might lose its reply."""
    if not writer.is_closing():
        writer.write_eof()
        while await reader.read(1 << 16):
            pass
