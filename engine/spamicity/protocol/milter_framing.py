"""Cuts what an MTA sends to a milter into packets. A mail has dozens, most of them header fields, so this is compiled.

length of the rest (u32, big-endian) | command (a letter) | data, mostly strings that end in NUL
"""

import cython

MAX_PACKET_BYTES = 1 << 20  # the most that Sendmail can be set to send
STEPS_WITH_MACROS = b"ENTRMHC"  # latest first; before a header or the body, Postfix only repeats the queue id

_MOST = cython.declare(cython.longlong, MAX_PACKET_BYTES)
_MACROS = cython.declare(cython.int, ord("D"))
_HEADER = cython.declare(cython.int, ord("L"))
_MAX_MACRO_BYTES = cython.declare(cython.int, 64 << 10)  # for one step


class ProtocolError(Exception):
    """The peer is no MTA, or is out of step. The connection cannot go on."""


def next_packet(
    data: bytes, start: cython.Py_ssize_t, colon: bytes, macros: dict[int, bytes]
) -> tuple[int, bytes, int, int]:
    """The command, its data, how many packets that stands for, and where they end.

    A run of header fields comes as one packet, of lines with `colon` after each name. Macros are no packet, but go into
    `macros` under their step's letter. Where no whole packet is left, the count is 0, the data is the rest, and the end
    is the size that the rest must reach.
    """
    size: cython.Py_ssize_t = len(data)
    pieces: list[bytes] = []
    while start + 4 <= size:
        length: cython.longlong = data[start]
        length = ((length << 8 | data[start + 1]) << 8 | data[start + 2]) << 8 | data[start + 3]
        end: cython.Py_ssize_t = start + 4 + length
        if not 0 < length <= _MOST or end > size:
            if pieces:
                break
            if not 0 < length <= _MOST:
                raise ProtocolError(f"a packet of {length} bytes")
            return 0, data[start:], 0, end - start
        command: cython.int = data[start + 4]
        if command == _HEADER:
            name_end: cython.Py_ssize_t = _string_end(data, start + 5, end)
            value_start: cython.Py_ssize_t = min(name_end + 1, end)
            pieces.append(data[start + 5 : name_end])
            pieces.append(colon)
            pieces.append(data[value_start : _string_end(data, value_start, end)])
            pieces.append(b"\r\n")
        elif command != _MACROS:
            if pieces:
                break
            return command, data[start + 5 : end], 1, end
        elif length > 1 and data[start + 5] in STEPS_WITH_MACROS:
            macros[data[start + 5]] = data[start + 6 : min(end, start + _MAX_MACRO_BYTES)]
        start = end
    if pieces:
        return _HEADER, b"".join(pieces), len(pieces) // 4, start
    return 0, data[start:], 0, 4


@cython.cfunc
def _string_end(data: bytes, place: cython.Py_ssize_t, end: cython.Py_ssize_t) -> cython.Py_ssize_t:
    while place < end and data[place]:
        place += 1
    return place
