"""Reads the message out of a request: raw bytes, or JSON with a subject and a body."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import ValidationError
from starlette.requests import Request

from spamicity.daemons.front_end import FrontEnd
from spamicity.daemons.http.access import Refusal
from spamicity.daemons.http.shapes import Letter, describe_faults
from spamicity.daemons.limits import Grow
from spamicity.mail.limits import MAX_MESSAGE_BYTES

MAX_JSON_BYTES = 4 << 20  # JSON is parsed on the event loop

MESSAGE_BODY = {
    "requestBody": {
        "required": True,
        "description": f"A whole message of up to {MAX_MESSAGE_BYTES >> 20} MiB, under any Content-Type but JSON's or "
        f"a multipart form's: as it is, compressed, or as Outlook's .msg. "
        f"Or up to {MAX_JSON_BYTES >> 20} MiB of JSON.",
        "content": {
            "message/rfc822": {"schema": {"type": "string", "format": "binary", "minLength": 1}},
            "application/json": {"schema": Letter.model_json_schema()},
        },
    }
}


@asynccontextmanager
async def message_in(request: Request, front: FrontEnd, strictly: bool = False) -> AsyncIterator[bytes]:
    """A large message holds its room until the block ends."""
    headers = dict(request.scope["headers"])
    media_type = headers.get(b"content-type", b"").partition(b";")[0].strip().lower()
    if media_type == b"multipart/form-data":
        raise Refusal(415, "forms are not read; send the message as the body, as with curl --data-binary @FILE")
    if headers.get(b"content-encoding", b"identity").lower() != b"identity":
        raise Refusal(415, "Content-Encoding is not supported; send the message uncompressed")
    is_json = media_type == b"application/json"
    limit = MAX_JSON_BYTES if is_json else MAX_MESSAGE_BYTES
    announced = int(headers.get(b"content-length", 0))
    if announced > limit:
        raise _too_large(limit)
    with front.room.share() as grow:
        await grow(announced)
        body = await _read(request, limit, grow)
        yield _composed(body) if is_json else await front.mail_in(body, strictly)


async def _read(request: Request, limit: int, grow: Grow) -> bytes:
    chunks, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise _too_large(limit)
        chunks.append(chunk)
        await grow(size)
    body = b"".join(chunks)
    if not body or body.isspace():
        raise Refusal(400, "the body is empty; send a message, as with curl --data-binary @FILE")
    return body


def _composed(json_text: bytes) -> bytes:
    """The plainest message that says this, so that no header of our making sways the score."""
    try:
        letter = Letter.model_validate_json(json_text.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise Refusal(422, describe_faults(error.errors())) from None
    subject = " ".join(letter.subject.split())
    if not subject and not letter.body.strip():
        raise Refusal(422, "subject and body are both empty; give at least one")
    headers = [f"Subject: {subject}"]
    if letter.html or not letter.body.isascii():
        headers.append(f"Content-Type: text/{'html' if letter.html else 'plain'}; charset=utf-8")
    return "\n".join([*headers, "", letter.body]).encode()


def _too_large(limit: int) -> Refusal:
    return Refusal(413, f"the body is over the limit of {limit} bytes ({limit >> 20} MiB)")
