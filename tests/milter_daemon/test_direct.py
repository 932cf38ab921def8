"""The direct driver's protocol, and its bounds."""

import asyncio
import sys

import pytest
import uvloop
from hypothesis import given, settings
from hypothesis import strategies as st

from spamicity.daemons import limits, milter_driver
from spamicity.protocol.milter_framing import MAX_PACKET_BYTES, ProtocolError
from spamicity.protocol.sockets import listening
from spamicity.settings.address import UnixAddress
from spamicity_milter import direct_driver
from spamicity_milter.packets import Packets
from spamicity_milter.worker import Worker
from tests.support.milter_stream import NEGOTIATION, SETTINGS, RecordingEngine, check_stream, converse, packet

seeded = settings(derandomize=True, deadline=None, max_examples=150)
text = st.binary(max_size=20).map(lambda data: data.replace(b"\0", b""))
WORDS = [b"\0", b"M{auth_authen}\0me", b"Ei\0", b"<trap@example.net>", b"Subject", b"X-Spam-Flag", b"4\0\x00127.0.0.1"]
contents = st.lists(st.sampled_from(WORDS) | st.binary(max_size=6), max_size=4).map(b"".join)
packets = st.builds(packet, st.sampled_from([bytes([letter]) for letter in b"DDCHMMRRTLLLNBEEAUK"]), contents)


@seeded
@given(st.lists(packets, max_size=25), st.binary(max_size=12), st.integers(1, 40))
def test_any_steps_in_any_order_cut_anywhere(steps, junk, step):
    check_stream(NEGOTIATION + b"".join(steps) + junk, step)


@seeded
@given(st.lists(st.tuples(st.lists(st.tuples(text, text), max_size=4), st.lists(st.binary(), max_size=3)), max_size=3))
def test_each_mail_reaches_the_engine_whole_and_alone(mails):
    stream, expected = [NEGOTIATION], []
    for headers, chunks in mails:
        stream += [packet(b"M", b"<a@example.org>\0"), packet(b"L", b"Aborted\0mail\0"), packet(b"A")]
        stream += [packet(b"M", b"<a@example.org>\0"), *(packet(b"L", b"%b\0%b\0" % header) for header in headers)]
        stream += [*(packet(b"B", chunk) for chunk in chunks[:-1]), packet(b"E", b"".join(chunks[-1:]))]
        expected.append(b"".join([*(b"%b: %b\r\n" % header for header in headers), b"\r\n", *chunks]))
    assert [message for message, _ in converse(stream)[1]] == expected


def test_a_login_does_not_outlive_its_mail():
    mail = packet(b"M", b"<a@example.org>\0") + packet(b"E")
    assert len(converse([NEGOTIATION, packet(b"D", b"M{auth_authen}\0me\0"), mail, mail])[1]) == 1


@pytest.mark.parametrize(
    ("described", "client"),
    [(b"U", ""), (b"4\0\0unknown\0", ""), (b"L\0\0/run/smtp\0", ""), (b"6\0\x19IPv6:2001:db8::1\0", "2001:db8::1")],
)
def test_every_kind_of_client_is_scanned(described, client):
    ((_, envelope),) = converse([NEGOTIATION, packet(b"C", b"name\0" + described), packet(b"E")])[1]
    assert envelope.client == client


@pytest.mark.parametrize(
    "pieces",
    [
        [b"GET / HTTP/1.1\r\n"],
        [packet(b"L", b"Early\0header\0")],
        [NEGOTIATION, (MAX_PACKET_BYTES + 1).to_bytes(4)],
        [NEGOTIATION, bytes(4)],
        [NEGOTIATION, packet(b"Z")],
        [NEGOTIATION, packet(b"E"), bytes(MAX_PACKET_BYTES), b"more"],
    ],
)
def test_what_no_mta_sends_ends_the_connection(pieces):
    connection = Packets(Worker(SETTINGS, RecordingEngine()))
    for piece in pieces[:-1]:
        connection.read(piece)
    with pytest.raises(ProtocolError):
        connection.read(pieces[-1])


def test_connections_are_bounded_in_number_and_in_idle_time(tmp_path, monkeypatch):
    monkeypatch.setattr(direct_driver, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(limits, "_SWEEP_SECONDS", 0.01)

    async def scenario(listener):
        async with direct_driver.serving(Worker(SETTINGS, RecordingEngine()), listener), asyncio.timeout(20):
            replies, mta = await asyncio.open_unix_connection(tmp_path / "socket")
            mta.write(NEGOTIATION)
            await replies.readexactly(len(NEGOTIATION))
            silent = [await asyncio.open_unix_connection(tmp_path / "socket") for _ in range(5)]
            assert [await reader.read() for reader, _ in silent[:3]] == [b""] * 3
            monkeypatch.setattr(direct_driver, "IDLE_SECONDS", 0.1)
            mta.write(packet(b"R", b"<user@example.net>\0"))
            assert await replies.read() == packet(b"c")

    with listening(UnixAddress(tmp_path / "socket"), "milter.listen") as listener:
        uvloop.run(scenario(listener))


@pytest.mark.parametrize(("safe", "chosen"), [(True, "pymilter"), (False, "direct")])
def test_auto_takes_pymilter_only_where_it_is_safe(monkeypatch, safe, chosen):
    monkeypatch.setattr(milter_driver, "PYMILTER_IS_SAFE", safe)
    assert milter_driver.chosen_driver(SETTINGS) == chosen
    assert [bool(milter_driver.warning_about(driver)) for driver in milter_driver.DRIVERS] == [not safe, False]


def test_auto_does_without_pymilter_if_it_is_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "milter", None)
    assert milter_driver.chosen_driver(SETTINGS) == "direct"
