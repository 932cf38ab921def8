"""Fuzzes the direct driver's protocol with atheris. Arguments go to libFuzzer.

python -m tests.fuzz.milter -max_total_time=600 -close_fd_mask=2 [CORPUS_DIR]
"""

import sys

import atheris

from spamicity.compiled.loading import uncompiled
from spamicity.protocol import milter_framing

with atheris.instrument_imports(include=["spamicity_milter"]):
    from spamicity_milter import packets
    from tests.support.milter_stream import NEGOTIATION, check_stream, packet

_source = uncompiled(milter_framing.__name__)  # the fuzzer sees no branches in a binary
_source.ProtocolError = milter_framing.ProtocolError
_framing_in_python = atheris.instrument_func(_source.next_packet)


def framed_both_ways(data, start, colon, macros):
    expected_macros = dict(macros)
    found = milter_framing.next_packet(data, start, colon, macros)
    assert (found, macros) == (_framing_in_python(data, start, colon, expected_macros), expected_macros)
    return found


def check(data):
    """As it is, and with each line framed as a packet, which gets past the lengths to the commands."""
    check_stream(data)
    check_stream(NEGOTIATION + b"".join(packet(line[:1], line[1:]) for line in data.split(b"\n") if line))


if __name__ == "__main__":
    packets.next_packet = framed_both_ways
    atheris.Setup([sys.argv[0], "-timeout=5", "-len_control=0", "-max_len=1024", *sys.argv[1:]], check)
    atheris.Fuzz()
