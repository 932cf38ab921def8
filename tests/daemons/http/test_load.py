"""Slow, flooding and crashing: none of it reaches the mail at the milter."""

import asyncio
import os
import signal
import socket
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
import uvloop

from spamicity.daemons.front_end import (
    HEAD_BYTES,
    LARGE_AT_ONCE,
    MAX_CONNECTIONS,
    MAX_REQUESTS,
    SMALL_AT_ONCE,
    FrontEnd,
)
from spamicity.daemons.http.gate import Gate
from spamicity.daemons.limits import Room
from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineError
from spamicity.protocol.sockets import listening
from spamicity.settings.address import UnixAddress
from spamicity.settings.schema import Settings
from tests.support.fronts import connect, read_to_end, spamd_request
from tests.support.letters import gtube, letter
from tests.support.milter_client import through_milter
from tests.support.postfix import accepts_connections
from tests.support.site import wait_for


def is_closed(connection):
    connection.setblocking(False)
    try:
        return connection.recv(1) == b""
    except BlockingIOError:
        return False
    except ConnectionError:
        return True


def test_a_flood_waits_in_the_front_end_and_not_before_the_milters_mail(served):
    heavy = letter("spam", body="<p>winner <b>prize</b>" * 10_000, headers=["Content-Type: text/html"])
    done = threading.Event()

    def flood(message):
        statuses = set()
        while not done.is_set():
            statuses.add(served.post("/v1/check", message).status)
        return statuses

    with ThreadPoolExecutor(64) as pool:
        floods = [pool.submit(flood, heavy if number % 2 else letter("spam")) for number in range(64)]
        try:
            in_hand = []
            for seed in range(15):
                assert "X-Spamicity" in through_milter(served.milter_port, letter("ham", seed)).added
                in_hand.append(served.get("/v1/status").json["engine"]["in_hand"])
        finally:
            done.set()
    assert 0 < max(in_hand) <= SMALL_AT_ONCE + LARGE_AT_ONCE
    assert set().union(*(flood.result() for flood in floods)) == {200}


def test_slow_clients_lock_no_one_out_and_are_cut_off(served):
    with ExitStack() as stack:
        unfinished = {
            served.http_port: b"POST /v1/check HTTP/1.1\r\nX-Slow: ",
            served.spamd_port: b"CHECK SPAMC/1.5\r\n",
        }
        slow = []
        for port, start in unfinished.items():
            for number in range(MAX_CONNECTIONS + 20 if port == served.http_port else 5):
                slow.append(stack.enter_context(connect(port)))
                slow[-1].sendall(start if number % 2 else b"")
        assert served.post("/v1/check", gtube()).json["verdict"] == "spam"
        assert b"Spam: True" in served.ask_spamd(spamd_request("CHECK", gtube()))
        assert through_milter(served.milter_port, gtube()).spamicity == 1
        assert all(map(is_closed, slow[:20]))

        def all_cut_off():
            with suppress(OSError):
                slow[MAX_CONNECTIONS + 19].send(b"x")  # trickling gains no time
            return all(map(is_closed, slow))

        wait_for(all_cut_off, "the slow clients to be cut off", 30)


def test_endless_headers_are_refused(served):
    with connect(served.http_port) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nX-Long: ".ljust(HEAD_BYTES + 1, b"x"))
        assert b"headers are over the limit" in read_to_end(connection)


def test_a_client_that_leaves_halfway_leaves_no_trace(served):
    with connect(served.http_port) as connection:
        connection.sendall(b"POST /v1/check HTTP/1.1\r\nContent-Length: 1000000\r\n\r\nSubject: half")
    assert served.get("/healthz").status == 200
    assert "http: error" not in served.log()


def test_the_explainer_is_replaced_when_it_dies(served):
    before = served.post("/v1/check?explain=1", letter("spam")).json
    (helper,) = served.processes("daemons.helper")
    os.kill(helper.pid, signal.SIGKILL)
    wait_for(lambda: not helper.is_running(), "the explainer to end")
    assert served.post("/v1/check?explain=1", letter("spam")).json == before


def test_a_large_message_waits_for_room_and_a_small_one_does_not():
    async def scenario():
        room = Room(1 << 20)
        await room.grow("first", 1 << 20)
        await room.grow("small", 1000)
        large = asyncio.create_task(room.grow("second", 1 << 20))
        assert not (await asyncio.wait([large], timeout=0.05))[0]
        room.give_back("first")
        await large

    asyncio.run(scenario())


def test_messages_of_unknown_length_never_wait_for_each_other_for_ever():
    megabytes = {}

    async def arrive(room, name):
        with room.share() as grow:
            for size in range(1, 9):
                await grow(size << 20)
                megabytes[name] = size
                assert sum(megabytes.values()) <= 10 + 8
                await asyncio.sleep(0)
            del megabytes[name]

    async def scenario():
        room = Room(10 << 20)
        await asyncio.wait_for(asyncio.gather(*(arrive(room, name) for name in range(20))), 30)

    asyncio.run(scenario())


def test_a_request_of_unknown_length_holds_up_no_other(served):
    large = gtube() + b"x" * (1 << 20)
    with connect(served.spamd_port) as slow:
        slow.sendall(b"HEADERS SPAMC/1.3\r\n\r\n" + large)
        assert b"Spam: True" in served.ask_spamd(spamd_request("CHECK", large))
        slow.shutdown(socket.SHUT_WR)
        assert b"Spam: True" in read_to_end(slow)


def test_requests_that_outlive_their_connections_cannot_pile_up(tmp_path):
    async def scenario():
        gate = Gate(lambda *request: asyncio.Event().wait(), Settings(state_dir=tmp_path), responses := Counter())
        front, scope = (
            FrontEnd("spamd", Settings(state_dir=tmp_path)),
            {"type": "http", "path": "/healthz", "headers": []},
        )
        waiting = [gate(scope, None, None) for _ in range(MAX_REQUESTS)]
        waiting += [front.scan(b"mail", Envelope()) for _ in range(MAX_REQUESTS)]
        waiting = asyncio.gather(*waiting)
        await asyncio.sleep(0)
        await gate(scope, None, asyncio.Queue().put)
        assert responses == {429: 1}
        with pytest.raises(EngineError, match="overloaded"):
            await front.scan(b"mail", Envelope())
        waiting.cancel()
        with suppress(asyncio.CancelledError):
            await waiting

    with listening(UnixAddress(tmp_path / "engine.sock"), "engine.socket"):
        uvloop.run(scenario())


def test_a_request_in_hand_is_answered_after_sigterm(stopped):
    stopped.start("engine").start("http").start("spamd")
    message = gtube()
    over_http = b"POST /v1/check HTTP/1.1\r\nContent-Length: %d\r\n\r\n%b" % (len(message), message)
    for name, port, request, ready, verdict in (
        ("http", stopped.http_port, over_http, lambda: stopped.get("/healthz"), b'"verdict":"spam"'),
        ("spamd", stopped.spamd_port, spamd_request("CHECK", message), lambda: stopped.ask_spamd(b""), b"Spam: True"),
    ):
        with connect(port) as connection:
            connection.sendall(request[:-10])
            ready()  # a later connection is served, so this one has been taken
            stopped.daemons[name].terminate()
            wait_for(lambda port=port: not accepts_connections(port), "the port to close")
            connection.sendall(request[-10:])
            assert verdict in read_to_end(connection)
        assert stopped.daemons[name].wait(30) == 0
