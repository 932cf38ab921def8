"""Takes the reported mail out of a forwarded report, so that the wrapper is not learned in its place."""

from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.walk import Walk


def attached_messages(raw: bytes) -> list[bytes]:
    """The message/rfc822 parts and .eml files, in order. What is attached to those stays inside them."""
    head = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES)
    walk = Walk(open_messages=False)
    walk.add(first_values(head.fields), raw, head.body_start, len(raw))
    messages = [part.decoded() for part in walk.parts if part.is_message()]
    return [message for message in messages if message.strip()]
