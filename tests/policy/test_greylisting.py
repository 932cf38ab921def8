"""The model tags at 4, and mail waits from 2."""

from contextlib import closing
from dataclasses import replace

import pytest

from spamicity.errors import SpamicityError
from spamicity.model.score import Score
from spamicity.policy.envelope import Doubt, Envelope
from spamicity.policy.traffic import greylist
from spamicity.senders.correspondents import Correspondents
from spamicity.settings.added_lists import AddedLists
from spamicity.store.correspondents import TABLE_FILE as CORRESPONDENTS_FILE
from spamicity.store.traffic.file import TABLE_FILE
from spamicity.store.traffic.table import MAX_NOTES
from tests.support.greylisting import Greylisting
from tests.support.judging import CARD, GTUBE
from tests.support.settings import settings_of
from tests.support.site import wait_for

GOOD, DOUBTFUL, SPAM = 1.9, 3.0, 4.0
DELAY, DAY = 300, 86400
ANN, BOB = "ann@example.net", "bob@example.net"
MAIL = Envelope("4F2A", "192.0.2.1", "news@shop.example", [ANN], authors=["news@shop.example"], message_id="1@shop")
STRANGER = {"sender": "joe@other.example", "authors": ["joe@other.example"], "message_id": "1@other"}


class Filter(Greylisting):
    def __init__(self, state_dir):
        self.state_dir = state_dir
        super().__init__(self._settings(), CARD)

    def set(self, **policy):
        self.reconfigure(self._settings(**policy))

    def judged(self, log_odds=DOUBTFUL, found=None, personal=None, in_part=False, **envelope):
        return self.judge(Score(log_odds, found or {}), MAIL._replace(**envelope), personal, in_part)

    def defers(self, *arguments, **keywords):
        return self.judged(*arguments, **keywords).action == "tempfail"

    def _settings(self, senders=None, **policy):
        policy = {"tag_risk": "0.1%", "greylist_above": "3 points", **policy}
        return settings_of(state_dir=str(self.state_dir), policy=policy, senders=senders or {})


@pytest.fixture
def mx(tmp_path):
    with closing(Filter(tmp_path)) as made:
        yield made


@pytest.mark.parametrize("threshold", ["3 points", 0.88, "auto"])
def test_only_mail_between_the_thresholds_waits(mx, threshold):
    mx.set(greylist_above=threshold)
    assert [mx.judged(score).action for score in (GOOD, SPAM, GTUBE, 2.0)] == ["accept", "tag", "tag", "tempfail"]


def test_nothing_waits_or_is_stored_until_it_is_set(mx):
    mx.set(greylist_above="never")
    assert mx.judged().action == "accept"
    mx.close()
    assert not (mx.state_dir / TABLE_FILE).exists()


def test_auto_defers_nothing_before_training(mx):
    mx.card = replace(CARD, name="starter")
    mx.set(greylist_above="auto")
    assert not mx.defers()


def test_an_early_retry_waits_on_without_restarting_the_delay(mx):
    first = mx.judged()
    assert (first.verdict, first.check, first.rule) == ("ham", "greylisting", "greylisting: a stranger's doubtful mail")
    mx.wait(DELAY - 10)
    early = mx.judged()
    assert (early.action, early.rule) == ("tempfail", "greylisting: back too early, after 5m")
    assert (first.reject_text[-11:], early.reject_text[-10:]) == ("300 seconds", "10 seconds")
    mx.wait(10)
    back = mx.judged()
    assert (back.action, back.check, back.rule) == ("accept", "greylisting", "greylisting: back after 5m")


@pytest.mark.parametrize(("score", "action"), [(GOOD, "accept"), (SPAM, "tag"), (50, "reject")])
def test_a_mail_is_scored_again_and_only_a_good_one_admits_its_sender(mx, score, action):
    mx.set(reject_above="20 points")
    assert mx.defers()
    mx.wait(600)
    back = mx.judged(score)
    assert (back.action, back.rule) == (action, "greylisting: back after 10m")
    mx.wait(6 * DAY)
    assert mx.defers(message_id="2@shop") == (action != "accept")


def test_a_sender_is_remembered_while_it_writes_once_a_month(mx):
    assert mx.defers()
    mx.wait(DELAY)
    for month in range(4):
        assert not mx.defers(message_id=f"{month}@news", client=f"198.51.{month}.1", recipients=[BOB])
        mx.wait(35 * DAY)
    mx.wait(3 * DAY)
    assert mx.defers()
    mx.wait(DELAY - 1)
    assert mx.defers(), "the note of its first wait has expired, and must not count"


def test_a_sender_s_further_mail_waits_only_for_the_rest_of_the_delay(mx):
    assert mx.defers()
    mx.wait(DELAY - 1)
    assert mx.judged(message_id="2@shop").rule == "greylisting: its sender is waiting"
    mx.wait(1)
    assert mx.judged(message_id="2@shop").rule == "greylisting: back after 5m"
    assert mx.defers(**STRANGER)


VERIFIED = {"verified_from": "news@shop.example"}
RETRIES = {
    "another network": ({}, {"client": "203.0.113.77"}),
    "IPv6": ({}, {"client": "2001:db8:7::1"}),
    "VERP": ({"sender": "bounce-17-ann=example.net@shop.example"}, {"sender": "b-x9f-ann=example.net@shop.example"}),
    "BATV": ({"sender": "prvs=1234abcd=news@shop.example"}, {"sender": "prvs=1235ffff=news@shop.example"}),
    "SRS": ({"sender": "SRS0=ab=12=shop.example=news@a.example"}, {"sender": "SRS0=cd=13=shop.example=news@b.example"}),
    "SRS only on the retry": ({}, {"sender": "SRS0=cd=13=shop.example=news@b.example"}),
    "each server's own domain": ({"sender": "b@mta1.bulk.example"}, {"sender": "b@mta2.bulk.example"}),
    "split recipients": ({"recipients": [ANN, BOB]}, {"recipients": [BOB]}),
    "reordered recipients": ({"recipients": [ANN, BOB]}, {"recipients": [BOB, ANN]}),
    "written anew": ({"authors": ["news+1@shop.example"]}, {"authors": ["News+2@shop.example"], "message_id": "2@x"}),
    "a bounce without fields": ({"sender": "", "authors": [], "message_id": ""},) * 2,
    "not UTF-8": ({"sender": "\udcff=@\udcfe", "authors": ["\udcff"], "message_id": "\udcff"},) * 2,
    "verified only at first": (VERIFIED, {}),
    "verified only on the retry": ({}, VERIFIED),
    "only the verified domain stays": (VERIFIED, {**STRANGER, "verified_from": "other@shop.example"}),
    "only the domain that SPF proves stays": (
        {"signals": ["spf-pass"]},
        {**STRANGER, "sender": "x@shop.example", "signals": ["spf-pass"]},
    ),
}


@pytest.mark.parametrize(("first", "retry"), RETRIES.values(), ids=RETRIES)
@pytest.mark.parametrize("pause", [DELAY, 4 * DAY])
def test_a_retry_passes(mx, first, retry, pause):
    assert mx.defers(**first)
    mx.wait(pause)
    back = mx.judged(**retry)
    assert back.action == "accept" and "back after" in back.rule


def test_a_forger_does_not_share_a_verified_sender_s_admission(mx):
    assert mx.defers(**VERIFIED)
    mx.wait(DELAY)
    assert not mx.defers(**VERIFIED)
    assert mx.defers(message_id="forged@shop")


def test_a_clock_that_is_set_back_prolongs_no_wait(mx):
    assert mx.defers()
    mx.wait(-3600)
    assert not mx.defers()


FROM_SHOP = {"senders": ["*@shop.example"]}
NEVER_WAITING = {
    "a login": ({}, {"login": "ann"}),
    "a relay": ({}, {"relayed": True}),
    "a private address": ({}, {"client": "10.1.2.3"}),
    "no client": ({}, {"client": ""}),
    "an unknown client": ({}, {"client": "unknown"}),
    "the doctor": ({}, {"queue_id": "DOCTOR"}),
    "a correspondent": ({"signals": {"correspondent": 0}}, {"signals": ["correspondent"]}),
    "a reply": ({"signals": {"real-reply": 0}}, {"signals": ["real-reply"]}),
    "a sender of learned ham": ({}, {"found": {"sender-known": -1.0}}),
    "rescued before": ({}, {"personal": lambda *asked: -0.5}),
    "postmaster": ({}, {"recipients": [ANN, "Postmaster@example.net"]}),
    "a DNS fault": ({}, {"doubt": Doubt("no answer for spf", [], "")}),
    "read in part": ({}, {"in_part": True}),
    "patterns not tried": ({"rules": {"ok": {"when": [{"part": "text", "matches": "a+"}], "action": "allow"}}}, {}),
    "an allowed sender": ({"allow": FROM_SHOP}, {}),
    "an allowed client": ({"allow": {"clients": ["192.0.2.0/24"]}}, {}),
    "an allowed recipient": ({"allow": {"recipients": [BOB]}}, {"recipients": [ANN, BOB]}),
    "one recipient's list": ({"recipients": {BOB: {"allow": FROM_SHOP}}}, {"recipients": [ANN, BOB]}),
    "one recipient's never": ({"recipients": {BOB: {"greylist_above": "never"}}}, {"recipients": [ANN, BOB]}),
    "one recipient's threshold": ({"recipients": {BOB: {"greylist_above": "4.5 points"}}}, {"recipients": [ANN, BOB]}),
    "an allowing rule": ({"rules": {"ok": {"when": [{"sender": "@shop.example"}], "action": "allow"}}}, {}),
    "one recipient's rule": (
        {"rules": {"ok": {"when": [{"recipient": BOB}], "action": "allow"}}},
        {"recipients": [ANN, BOB]},
    ),
    "one recipient's points": (
        {"rules": {"ok": {"when": [{"recipient": BOB}], "points": -2}}},
        {"recipients": [ANN, BOB]},
    ),
}


@pytest.mark.parametrize(("policy", "mail"), NEVER_WAITING.values(), ids=NEVER_WAITING)
def test_who_never_waits(mx, caplog, policy, mail):
    mx.set(**policy)
    judgement = mx.judged(**mail)
    assert (judgement.action, judgement.check, caplog.text) == ("accept", "", "")
    mx.set()
    assert mx.defers(recipients=[ANN, BOB])


def test_a_known_sender_who_fails_dmarc_waits(mx):
    assert mx.defers(found={"sender-known": -1.0}, signals=["dmarc-fail"])


def test_greylisting_for_one_domain_alone(mx):
    mx.set(greylist_above="never", recipients={"@example.net": {"greylist_above": "3 points"}})
    assert not mx.defers(recipients=["ann@example.com"]) and not mx.defers(recipients=[ANN, "ann@example.com"])
    assert mx.defers()


def test_the_band_ends_at_the_recipient_s_own_tag_threshold(mx):
    mx.set(recipients={ANN: {"tag_above": "9 points"}, BOB: {"tag_above": "3.5 points"}})
    assert mx.judged(recipients=[BOB]).action == "tag"
    assert mx.defers(SPAM + 1)


def test_a_correspondent_needs_no_proof_but_must_not_fail_it(mx):
    mx.set(senders={"correspondents": "90d"})
    (written_to := Correspondents(mx.state_dir, DAY)).remember(["news@shop.example"], [])
    wait_for(lambda: written_to.knows_address("news@shop.example"))
    assert not mx.defers() and not mx.defers(sender="bounces@bulk.example")
    assert mx.defers(signals=["dmarc-fail"]) and mx.defers(**STRANGER)


@pytest.mark.parametrize("name", [TABLE_FILE, CORRESPONDENTS_FILE])
def test_a_damaged_file_lets_mail_through(mx, name):
    (mx.state_dir / name).write_bytes(b"no database" * 1000)
    mx.set(senders={"correspondents": "90d"})
    assert mx.judged().action == "accept"


def test_unreadable_lists_let_mail_through(mx, monkeypatch):
    monkeypatch.setattr(AddedLists, "is_lost", lambda lists: True)
    assert mx.judged().action == "accept"


def test_mail_that_cannot_be_noted_is_not_deferred(mx, monkeypatch):
    def fail(note):
        raise SpamicityError("the disk is full")

    monkeypatch.setattr(mx.memory, "write", fail)
    assert mx.judged().action == "accept"


@pytest.mark.parametrize("trial", ["dry_run", "observe"])
@pytest.mark.parametrize("for_one", [False, True])
def test_a_trial_says_what_would_wait_and_leaves_no_trace_on_the_real_thing(mx, trial, for_one):
    mx.set(**{"recipients": {BOB: {trial: True}}} if for_one else {trial: True})
    first = mx.judged(recipients=[ANN, BOB])
    assert (first.action, first.would, first.verdict, first.reject_text) == ("accept", "tempfail", "ham", "")
    mx.wait(DELAY)
    assert mx.judged(recipients=[BOB], message_id="2@shop").would == ""
    mx.set()
    assert mx.defers()


def test_a_restart_keeps_the_wait_and_the_file_holds_no_address(mx):
    assert mx.defers(**VERIFIED)
    mx.close()
    with closing(Filter(mx.state_dir)) as again:
        assert again.defers()
        again.wait(DELAY)
        assert not again.defers()
    stored = b"".join(path.read_bytes() for path in mx.state_dir.glob(f"{TABLE_FILE}*"))
    assert b"greylist" in stored and not any(word in stored for word in (b"shop", b"example", b"192.0"))


def test_a_flood_cannot_fill_the_memory_within_a_day(mx, monkeypatch):
    """Scaled down a thousandfold: 2,000 strangers in a day, for 1,000 notes."""
    monkeypatch.setattr(greylist, "_DEFERRALS_A_SECOND", greylist._DEFERRALS_A_SECOND / 1000)
    monkeypatch.setattr(greylist, "_DEFERRALS_AT_ONCE", greylist._DEFERRALS_AT_ONCE / 1000)
    assert mx.defers()
    written = []
    monkeypatch.setattr(mx.memory, "write", written.append)
    for number in range(2000):
        mx.wait(DAY / 2000)
        latest = mx.judged(sender=f"a@{number}.example")
        assert latest.action == "tempfail" or latest.rule == "greylisting: not deferred, as too many mails wait"
    assert MAX_NOTES / 2000 < len(written) < MAX_NOTES / 1000
    assert mx.judged().rule == "greylisting: back after 1440m"


def test_a_delay_that_senders_would_not_outlast_is_an_error():
    with pytest.raises(SpamicityError, match=r"greylist_delay.*at most 1d"):
        settings_of(policy={"greylist_delay": "2d"})
