"""Writes a DNS question, and reads the one answer that DNS lists nearly always give (RFC 1035, 2308 and 6891).

dnspython reads all other answers. For these two it would take longer than the rest of the mail does.
"""

import struct

_UDP_BYTES = 1232  # passes every network without fragments
_HEADER = struct.Struct("!6H")  # the id, the flags, and the number of records in each of four sections
_RECORD = struct.Struct("!HHIH")  # after its name: the type, the class, the time to live and the length of its data
_RESPONSE, _KIND_OF_QUERY, _TRUNCATED, _RECURSE, _CODE = 0x8000, 0x7800, 0x200, 0x100, 0xF
_NO_SUCH_NAME = 3
_INTERNET, _SOA, _OPTIONS = 1, 6, 41
_OUR_OPTIONS = b"\0" + _RECORD.pack(_OPTIONS, _UDP_BYTES, 0, 0)
_MAX_LABEL, _MAX_NAME, _POINTER = 63, 255, 0xC0
_LEAST_SOA_BYTES = 22


def question_for(name: str, kind: int) -> bytes | None:
    """With 0 for its id. None if the DNS can hold no such name."""
    try:
        labels = name.encode().split(b".")
    except UnicodeError:
        return None
    if not all(0 < len(label) <= _MAX_LABEL for label in labels) or sum(map(len, labels)) + len(labels) >= _MAX_NAME:
        return None
    written = b"".join([b"%c%b" % (len(label), label) for label in labels])
    return _HEADER.pack(0, _RECURSE, 1, 0, 0, 1) + written + struct.pack("!xHH", kind, _INTERNET) + _OUR_OPTIONS


def ttl_of_no_such_name(packet: bytes, question: bytes, unnamed: int) -> int | None:
    """None unless the packet says just that, in the usual form. It is `unnamed` where the packet gives none."""
    at = len(question) - len(_OUR_OPTIONS)
    if len(packet) < at or packet[_HEADER.size : at] != question[_HEADER.size : at]:
        return None
    _, flags, questions, answers, authorities, others = _HEADER.unpack_from(packet)
    if flags & (_RESPONSE | _KIND_OF_QUERY | _TRUNCATED | _CODE) != _RESPONSE | _NO_SUCH_NAME:
        return None
    if (questions, answers) != (1, 0) or authorities > 1 or others > 1:
        return None
    ttl = unnamed
    try:
        if authorities:
            kind, _, own_ttl, size = _RECORD.unpack_from(packet, at := _after_name(packet, at))
            at += _RECORD.size + size
            if kind != _SOA or size < _LEAST_SOA_BYTES or own_ttl >> 31:
                return None
            ttl = min(own_ttl, int.from_bytes(packet[at - 4 : at]))
        if others:
            kind, _, code_and_flags, size = _RECORD.unpack_from(packet, at + 1)
            if packet[at] or kind != _OPTIONS or code_and_flags >> 24:  # those bits would make it another code
                return None
            at += 1 + _RECORD.size + size
    except (IndexError, struct.error):
        return None
    return ttl if at == len(packet) else None


def _after_name(packet: bytes, at: int) -> int:
    while 0 < packet[at] <= _MAX_LABEL:
        at += 1 + packet[at]
    return at + (2 if packet[at] >= _POINTER else 1)
