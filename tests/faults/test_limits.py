"""Hostile messages, overload and bad clients, at the running engine."""

import select
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from spamicity.daemons.engine.router import MAX_JOBS
from spamicity.protocol import wire
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.protocol.sockets import connect_unix
from tests.support.hostile import HOSTILE
from tests.support.letters import letter
from tests.support.milter_client import MilterClient, through_milter
from tests.support.postfix import Postfix
from tests.support.service_site import service_site
from tests.support.site import Site, wait_for


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state):
    with Site(tmp_path_factory.mktemp("site")) as site:
        shutil.copytree(trained_state, site.state_dir)
        yield site.start("engine")


@pytest.fixture(scope="module")
def milter_port(running, driver):
    with Site(running.folder / driver, engine={"socket": str(running.state_dir / "engine.sock")}) as site:
        site.configure(milter={"driver": driver, "timeout": "60s"})
        yield site.start("milter").milter_port


@pytest.fixture
def client(running):
    with closing(EngineClient(running.state_dir / "engine.sock", 60)) as client:
        yield client


class Channel:
    """A connection to the engine on which a test can ask without waiting."""

    def __init__(self, site):
        self.socket = connect_unix(site.state_dir / "engine.sock", 60)

    def send(self, kind, fields, body):
        self.socket.sendall(b"".join(wire.encode(kind, fields, body)))

    def receive(self):
        buffer = wire.FrameBuffer()
        buffer.add(self.socket.recv(1 << 16))
        return buffer.take()


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_message_is_scored_and_its_neighbours_are_unharmed(running, client, name):
    alone, earlier = client.scan(letter("ham")), running.log()
    with ThreadPoolExecutor() as pool:
        hostile = pool.submit(client.scan, HOSTILE[name]())
        while not wait([hostile], 0.01).done:
            assert client.scan(letter("ham")) == alone
    assert 0 <= hostile.result().spamicity <= 1
    assert "a reader" not in running.log().removeprefix(earlier)


@pytest.fixture(scope="module")
def messages():
    names = ["50 MB body", "5,000 nested multiparts", "100,000 parts", "20,000 headers", "80 KB header"]
    hostile = [HOSTILE[name]() for name in (*names, "300,000 nested HTML tags", "NULs", "invalid UTF-8", "empty")]
    return [*hostile, letter("ham", headers=["X-Spam-Flag: forged"] * 100)]


def test_hostile_messages_pass_through_postfix_with_a_score(milter_port, messages):
    with Postfix(f"inet:127.0.0.1:{milter_port}", mime_nesting_limit=10_000) as postfix:
        assert [postfix.send(message)[0] for message in messages] == [250] * len(messages)
        delivered = postfix.delivered()
    assert len(delivered) == len(messages)
    assert all(mail["X-Spamicity"] and mail["X-Spam-Flag"] != "forged" for mail in delivered)


def test_large_messages_wait_for_room_and_are_all_scored(client):
    large = letter("spam") + b"x" * (30 << 20)
    with ThreadPoolExecutor(6) as pool:
        assert [judgement.verdict for judgement in pool.map(client.scan, [large] * 6)] == ["spam"] * 6


def test_clients_that_leave_midway_give_their_room_back(running, client):
    for _ in range(5):
        with Channel(running).socket as connection:
            connection.sendall(wire.encode(wire.SCAN, {}, [bytes(30 << 20)])[0] + b"{}")
    assert client.scan(letter("spam") + b"x" * (30 << 20)).verdict == "spam"


def test_500_connections_at_once(milter_port):
    with ExitStack() as stack, ThreadPoolExecutor(500) as pool:
        connections = [stack.enter_context(MilterClient(milter_port)) for _ in range(500)]
        answers = pool.map(lambda connection: connection.send(letter("spam")), connections)
        assert {answer.outcome for answer in answers} == {"accept"}
    assert through_milter(milter_port, letter("spam")).added["X-Spam-Flag"] == "YES"


def test_more_than_the_engine_can_hold_is_refused_at_once(running, client):
    with ExitStack() as stack:
        (scorer,) = running.processes("scorer_process")
        scorer.suspend()
        stack.callback(lambda: scorer.is_running() and scorer.resume())
        channels = [Channel(running) for _ in range(MAX_JOBS)]
        for channel in channels:
            stack.enter_context(channel.socket)
            channel.send(wire.SCAN, {"origin": "milter"}, [letter("ham")])
        wait_for(lambda: client.status()["in_hand"] == MAX_JOBS, "the queue to fill")
        with pytest.raises(EngineError, match="overloaded"):
            client.scan(letter("ham"), origin="milter")
    wait_for(lambda: client.status()["in_hand"] == 0, "the queue to empty")
    assert client.scan(letter("ham")).verdict == "ham"


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (99, {}),
        (wire.ANSWER, {"card": {}}),
        (wire.SCAN, {"envelope": 7}),
        (wire.SCAN, {"envelope": {"sender": None}}),
        (wire.SCAN, {"envelope": ["", "", "", []]}),
        (wire.SCAN, {"origin": ["milter"]}),
        (wire.SCAN, {"size": "large"}),
    ],
)
def test_a_bad_request_gets_an_error_and_changes_nothing(running, client, kind, fields):
    before, channel = client.scan(letter("spam")), Channel(running)
    with channel.socket:
        channel.send(kind, fields, [letter("spam")])
        assert channel.receive().kind == wire.ERROR
    assert client.scan(letter("spam")) == before


def test_a_newer_client_is_told_so(running):
    channel = Channel(running)
    with channel.socket:
        channel.socket.sendall(b"SPMC\x03\x01" + bytes(8))
        assert "protocol 3, not 2" in channel.receive().fields["error"]
        assert channel.socket.recv(1, socket.MSG_PEEK) == b""


def test_scanning_teaches_nothing(running):
    assert (running.status()["learned"], running.status()["feedback"]) == ({"ham": 100, "spam": 100}, 0)


def test_descriptors_come_back_and_an_idle_engine_sleeps(trained, driver):
    trained.configure(milter={"workers": 1}, engine={"workers": 1})
    trained.start()

    def descriptors_after(mails):
        for seed in range(mails):
            through_milter(trained.milter_port, letter("ham", seed) + b"x" * (300_000 if seed % 50 == 0 else 0))
        wait_for(lambda: len(trained.json("log")) >= mails, "the verdict log")
        return sum(process.num_fds() for process in trained.processes())

    assert descriptors_after(10) >= descriptors_after(400)
    engine = trained.processes("spamicity engine")[0]

    def wakeups():
        return sum(process.num_ctx_switches().voluntary for process in (engine, *engine.children()))

    def sleeps():
        before = wakeups()
        time.sleep(1.2)
        return wakeups() == before

    wait_for(sleeps, "the engine to sleep, once the milter has asked about its last entries")


def test_a_first_start_without_a_home_uses_opencl_and_keeps_no_compiler(trained_state):
    with service_site(trained_state) as site:
        site.environment = {"HOME": "/nonexistent", "PATH": site.environment["PATH"]}
        site.start("engine")
        assert site.status()["backend"] == "opencl" and any((site.state_dir / "kernel-cache").iterdir())
        assert sum(process.memory_info().rss for process in site.processes()) < 300e6


def test_a_burst_that_the_readers_cannot_work_off_is_cut_short(trained):
    trained.configure(engine={"workers": 1})
    trained.start("engine")

    def signal_readers(number):
        for reader in trained.processes("reader_process"):
            with suppress(psutil.NoSuchProcess):
                reader.send_signal(number)

    with ExitStack() as stack:
        channels = [Channel(trained) for _ in range(300)]
        signal_readers(signal.SIGSTOP)
        for channel in channels:
            stack.enter_context(channel.socket)
            channel.send(wire.SCAN, {"origin": "milter"}, [letter("ham")])
        while not select.select([channels[-1].socket], [], [], 0.01)[0]:
            signal_readers(signal.SIGSTOP)  # those that replace it too
        signal_readers(signal.SIGCONT)
        assert "overloaded" in channels[-1].receive().fields["error"]
        assert channels[0].receive().kind == wire.ANSWER
