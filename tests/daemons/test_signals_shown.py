"""A mail's signals reach the log, `explain` and spamd with their points, and each place adds up to the score."""

import re
from contextlib import closing

import pytest

from spamicity.mail.identity import identity
from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineClient
from spamicity.store.verdicts.search import session_signals
from tests.support.fronts import FrontSite, spamd_request
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

MAIL = letter("spam", 7, "Claim your LOTTERY Jackpot, lucky Winner", ["From: =?utf-8?q?J=C3=BCrgen?= <j@example.com>"])
POLICY = {"signals": {"text-very-short": 1.26}, "rules": {"lucky": {"text": ["lucky winner"], "points": 2.5}}}


@pytest.fixture(scope="module")
def site(tmp_path_factory, trained_state):
    with FrontSite(tmp_path_factory.mktemp("site"), trained_state, http={"listen": "off"}, policy=POLICY) as site:
        yield site.start()


def logged(site, queue_id):
    through_milter(site.milter_port, MAIL, queue_id=queue_id)
    return wait_for(lambda: site.json("log", "--queue-id", queue_id), "the log")[0]


def column(pattern, text):
    return {name: float(points) for points, name in re.findall(pattern, text, re.MULTILINE)}


def test_the_log_spamd_and_explain_agree(site):
    entry = logged(site, "SHOWN")
    assert entry["signals"].items() >= {"rule-lucky": 2.5, "text-very-short": 1.26}.items()
    assert entry["header_from"] == "Jürgen <j@example.com>" and f"Subject: {entry['subject']}\r".encode() in MAIL
    assert any("LOTTERY" in passage for passage in entry["evidence"])
    assert "signals=rule-lucky:+2.5," in site.run("log").stdout

    in_log = column(r"^ +([+-]\d+\.\d)  (\S+)", site.run("log", "--queue-id", "SHOWN").stdout)
    report = site.ask_spamd(spamd_request("REPORT", MAIL)).decode()
    in_report = column(r"^ *(-?\d+\.\d) (\S+)", report)
    assert f"({entry['points']} points" in report and "LOTTERY" in report
    for lines, rest in ((in_log, "content"), (in_report, "SPAMICITY_SPAM")):
        assert sum(lines.values()) == pytest.approx(entry["points"])
        assert lines.keys() == {rest, *entry["signals"]} and lines["text-very-short"] == 1.3
    symbols = site.ask_spamd(spamd_request("SYMBOLS", MAIL)).decode().rpartition("\n")[2].split(",")
    assert symbols[:2] == ["SPAMICITY_SPAM", "rule-lucky"] and set(symbols[1:]) == entry["signals"].keys()
    assert site.json("explain", "-", stdin=MAIL)[0]["signals"] == pytest.approx(entry["signals"], abs=0.005)


def test_a_setting_keeps_the_subject_and_from_out_of_the_log(site):
    subject = logged(site, "WITH")["subject"]
    site.reload(log={"subjects": False})
    entry = logged(site, "WITHOUT")
    site.reload(log={"subjects": True})
    assert (entry["subject"], entry["header_from"]) == ("", "")
    assert entry["evidence"] and not any(passage in subject for passage in entry["evidence"])


def test_session_signals_add_up_too_and_are_found_by_the_delivered_mail(site):
    envelope = Envelope("VERIFIED", "192.0.2.1", "j@example.com", ["ann@example.net"], ["spf-fail"])
    with closing(EngineClient(site.state_dir / "engine.sock", 60)) as engine:
        engine.scan(MAIL, envelope, "milter")
    (entry,) = wait_for(lambda: site.json("log", "--signal", "spf-fail"), "the log")
    assert entry["points"] == pytest.approx(logged(site, "PLAIN")["points"] + entry["signals"]["spf-fail"], abs=0.11)
    delivered = identity(b"Received: by mx\nX-Spam-Flag: YES\n" + MAIL.replace(b"\r\n", b"\n"))
    assert session_signals(site.state_dir, [delivered]) == {delivered: ["spf-fail"]}
