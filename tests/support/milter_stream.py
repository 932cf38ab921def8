"""Feeds bytes to the direct driver's protocol, with no socket, and says what must hold whatever they are."""

import zlib
from pathlib import Path
from unittest.mock import Mock

from spamicity.policy.judgement import Judgement
from spamicity.protocol.client import run_blocking
from spamicity.protocol.milter_framing import ProtocolError
from spamicity.settings.lists import AddressPatterns
from spamicity.settings.policy import Policy, SiteDenied
from spamicity.settings.schema import Settings
from spamicity_milter.packets import Packets
from spamicity_milter.worker import Worker

SETTINGS = Settings(
    Path("/nonexistent"), policy=Policy(deny=SiteDenied(recipients=AddressPatterns(["trap@example.net"])))
)
NEGOTIATION = b"\0\0\0\x0dO\0\0\0\6\0\0\1\xff\0\x1f\xff\xff"


class RecordingEngine:
    """Keeps what it is asked. The action varies with the message, so that every kind of reply is made."""

    def __init__(self):
        self.asked = []

    async def scan(self, message, envelope, origin, size, observation, deadline):
        assert size == len(message)
        self.asked.append((bytes(message), envelope))
        action = ("accept", "tag", "quarantine", "reject")[zlib.crc32(message) % 4]
        fields = dict.fromkeys(Judgement._fields, "") | dict.fromkeys(
            ("spamicity", "log_odds", "threshold", "points"), 0
        )
        return Judgement(**fields | Judgement._field_defaults | {"action": action, "subject_prefix": "[SPAM]"})


def packet(command, content=b""):
    return (len(content) + 1).to_bytes(4) + command + content


def converse(pieces):
    """Returns the replies as whole packets, and the messages and envelopes that reached the engine."""
    engine = RecordingEngine()
    worker = Worker(SETTINGS, engine)
    worker.entries = Mock()  # or each stream would leave threads behind
    packets = Packets(worker)
    try:
        for piece in pieces:
            packets.read(piece)
            while packets.at_end:
                run_blocking(packets.finish_mail())
                packets.read(b"")
            if packets.quit:
                break
    except ProtocolError:
        pass
    packets.close()
    assert not worker.in_hand
    assert all(int.from_bytes(reply[:4]) == len(reply) - 4 and reply[4] in b"Ochimqy-" for reply in packets.replies)
    assert all(reply[9:].count(b"\0") == 2 for reply in packets.replies if reply[4:5] == b"m")
    return packets.replies, engine.asked


def check_stream(stream, step=7):
    """Nothing but a ProtocolError is raised, and where the stream is cut makes no difference."""
    assert converse([stream]) == converse(stream[start : start + step] for start in range(0, len(stream), step))
