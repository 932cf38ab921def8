"""What is read of a message that is over the size limit."""

from spamicity.mail.limits import MAX_MESSAGE_BYTES

_TAIL_BYTES = 4 << 20


def bounded(message: bytes | memoryview) -> list[bytes | memoryview]:
    """Its start and its end, so that text behind a huge attachment is still seen."""
    if len(message) <= MAX_MESSAGE_BYTES:
        return [message]
    view = memoryview(message)
    return [view[: MAX_MESSAGE_BYTES - _TAIL_BYTES], view[-_TAIL_BYTES:]]
