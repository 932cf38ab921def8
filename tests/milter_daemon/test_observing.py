"""With policy.observe the milter adds X-Spamicity and does nothing else, whatever the settings or the faults."""

import shutil
import socket

import pytest

from tests.support.letters import gtube, letter, words
from tests.support.milter_client import through_milter
from tests.support.observing import STRICT, entries_of, frozen, scored
from tests.support.site import Site

OWN_ID = "mx.example.net"
FORGED = ["X-Spam-Flag: YES", "X-Spam-Status: No", "X-Spamicity: 0.0", f"Authentication-Results: {OWN_ID}; spf=pass"]
RELAY = "198.51.100.9"


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    """Its name server never answers. Its milter.timeout is longer than the tests' client waits."""
    with socket.socket(type=socket.SOCK_DGRAM) as silent, Site(tmp_path_factory.mktemp("site")) as site:
        silent.bind(("127.0.0.1", 0))
        shutil.copytree(trained_state, site.state_dir)
        (site.folder / "sitecustomize.py").write_text("from spamicity_milter import spool\nspool.ROOM_BYTES = 0")
        site.environment["PYTHONPATH"] = str(site.folder)
        site.configure(
            milter={"driver": driver, "workers": 1, "on_error": "tempfail", "timeout": "10m"},
            engine={"device": "none"},
            policy=STRICT,
            kept={"max_age": "7d"},
            senders={"resolver": f"127.0.0.1:{silent.getsockname()[1]}", "authserv_id": OWN_ID, "relays": [RELAY]},
        )
        yield site.start("engine").start("milter")


def observed(site, message, queue_id, **envelope):
    """The log's entry, once it is sure that the mail got the one header and no other change."""

    def send():
        answer = through_milter(site.milter_port, message, queue_id=queue_id, **envelope)
        assert_untouched(answer)
        return answer.added

    assert " observed" in scored(send)["X-Spamicity"]
    entry = entries_of(site, queue_id)[-1]
    assert (entry["action"], entry["observed"], entry["kept"]) == ("accept", True, "")
    return entry


def assert_untouched(answer):
    assert (answer.outcome, answer.changed, answer.quarantine, answer.refused_recipients) == ("accept", [], None, [])
    assert answer.added.keys() <= {"X-Spamicity"}


LARGE = letter("ham", body=words("ham", 1, 2000) + "\r\n" + ("x" * 78 + "\r\n") * 6000)
CASES = {
    "ham": (letter("ham", headers=FORGED), {}, ""),
    "gtube": (gtube(FORGED), {}, "reject"),
    "tagged": (letter("spam"), {"recipients": ["tags@example.net"]}, "tag"),
    "held": (gtube(), {"recipients": ["holds@example.net"]}, "quarantine"),
    "dry-run": (gtube(), {"recipients": ["dry@example.net"]}, "reject"),
    "denied-sender": (letter("ham"), {"sender": "denied@example.org"}, "reject"),
    "denied-recipient": (letter("ham"), {"recipients": ["gone@example.net"]}, "reject"),
    "relayed": (letter("ham"), {"recipients": ["gone@example.net"], "client": RELAY}, "tag"),
    "forgeries": (letter("ham", headers=FORGED[:1] * 200), {}, "reject"),
    "no-room": (LARGE, {}, "tempfail"),
    "mixed": (gtube(FORGED), {"recipients": ["user@moved.example", "user@example.net"]}, "reject"),
    "user-in-moved-domain": (gtube(), {"recipients": ["Slow+x@moved.example"]}, "reject"),
}


def test_mail_is_left_alone_and_the_log_has_what_would_be_done(running):
    would = {name: observed(running, mail, name, **envelope)["would"] for name, (mail, envelope, _) in CASES.items()}
    assert would == {name: case[2] for name, case in CASES.items()}
    assert not list(running.state_dir.glob("kept/*"))


def test_those_who_have_moved_over_are_filtered(running):
    assert through_milter(running.milter_port, gtube(), recipients=["user@moved.example"]).outcome.startswith("550")
    recipients = ["gone@moved.example", "gone@example.net", "user@example.net"]
    answer = through_milter(running.milter_port, letter("ham"), queue_id="some-denied", recipients=recipients)
    assert (answer.outcome, answer.refused_recipients) == ("accept", ["gone@moved.example"])
    entries = entries_of(running, "some-denied")
    assert (("gone@example.net",), "accept", "reject") in [(e["recipients"], e["action"], e["would"]) for e in entries]


def test_a_logged_in_users_mail_keeps_its_fields(running):
    for count in (1, 200):
        answer = through_milter(running.milter_port, gtube(FORGED * count), login="ann")
        assert_untouched(answer)
        assert not answer.added


def test_a_frozen_engine_holds_no_mail_and_logs_its_verdict_later(running):
    with frozen(running):
        answer = through_milter(running.milter_port, gtube(FORGED), queue_id="frozen")
    assert_untouched(answer)
    assert not answer.added
    assert [entry["would"] for entry in entries_of(running, "frozen") if entry["verdict"] == "spam"] == ["reject"]


def test_with_a_silent_name_server_mail_is_scored_and_no_results_are_added_or_removed(running):
    running.reload(senders={"verify": True, "timeout": "20s"})
    try:
        entry = observed(running, letter("spam", headers=FORGED), "silent", recipients=["tags@example.net"])
    finally:
        running.reload(senders={"verify": False})
    assert entry["would"] == "tag"


def test_without_an_engine_nothing_is_deferred(running):
    running.stop("engine")
    try:
        for count in (1, 200):
            assert_untouched(through_milter(running.milter_port, gtube(FORGED * count), queue_id=f"down{count}"))
        assert through_milter(running.milter_port, gtube(), recipients=["user@moved.example"]).outcome[:3] == "451"
    finally:
        running.start("engine")
    observed(running, letter("ham"), "up")
    assert [(entry["action"], entry["would"]) for entry in running.json("log", "--queue-id", "down1")] == [
        ("accept", "tempfail")
    ]
