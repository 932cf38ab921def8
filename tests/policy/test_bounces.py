"""What becomes of a bounce, by whose mail it returns, and by the lists and rules."""

import os
import time
from contextlib import closing
from email.utils import formatdate

import pytest

from spamicity.daemons.engine.known_senders import KnownSenders
from spamicity.mail.bounces import quoted_by
from spamicity.mail.message_ids import MessageId
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.thresholds import thresholds
from spamicity.policy.traffic import bounces
from spamicity.policy.traffic.bounces import FORGED, OWN
from spamicity.policy.traffic.sent_mail import SentMail
from spamicity.senders.correspondents import Correspondents
from spamicity.store import correspondents
from spamicity.store.site_hosts import HostList, KnownHost, Report, write_hosts
from spamicity.store.traffic import file, table
from spamicity.store.traffic.file import TABLE_FILE
from spamicity.store.traffic.memory import TrafficMemory
from tests.support.bounces import USER, bounce, original, plain
from tests.support.judging import BLATANT, CARD, HAM, SPAM
from tests.support.settings import settings_of
from tests.support.site import wait_for

OURS, THEIRS = "20240603.4F2A1C0B7E@example.net", "9f8e7d6c5b4a3210@example.net"
FAR = "198.51.100.7"
SITE = {"database": "postgresql://db.example.net/spamicity"}


@pytest.fixture
def memory(tmp_path):
    memory = TrafficMemory(tmp_path)
    yield memory
    memory.close()


@pytest.fixture
def sent(memory):
    sent = SentMail(memory)
    sent.remember(MessageId(OURS.encode()), [USER], settings_of().policy)
    sent.remember_server("MX.example.net")
    sent.remember_server("localhost.localdomain")
    return sent


@pytest.fixture
def judged(tmp_path, memory):
    def judged(raw, log_odds=HAM, policy=None, senders=None, site=None, **told):
        policy = {"tag_risk": "0.1%", **(policy or {})}
        senders = {"backscatter": "reject", **(senders or {})}
        settings = settings_of(state_dir=str(tmp_path), policy=policy, senders=senders, site=site or {})
        told = {"client": FAR, "recipients": [USER], "null_sender": "sender" not in told, **told}
        envelope = Envelope(**told, quoted=quoted_by(raw, told["null_sender"]))
        check = bounces.check_for(settings, memory, KnownSenders(settings).sent_any)
        limits, score = thresholds(CARD, settings.policy), Score(log_odds, is_bounce=True)
        return judge(score, envelope, CARD, limits, settings.policy, traffic=[check])

    return judged


def is_left_to_the_score(judged, raw, **more):
    return [judged(raw, score, **more).action for score in (HAM, SPAM)] == ["accept", "tag"]


def test_the_check_is_off_until_it_is_set(memory):
    assert bounces.check_for(settings_of(), memory, None) is None


@pytest.mark.parametrize("action", ["tag", "reject"])
@pytest.mark.parametrize("score", [HAM, BLATANT])
def test_a_bounce_of_a_forgery_gets_the_action_and_our_own_never(judged, sent, action, score):
    forged, own = (judged(bounce(each), score, senders={"backscatter": action}) for each in (THEIRS, OURS))
    assert (forged.verdict, forged.action, forged.rule, forged.check) == ("spam", action, FORGED, "bounces")
    assert (own.verdict, own.action, own.rule, own.check) == ("ham", "accept", OWN, "bounces")


def test_only_a_mail_systems_mail_is_a_bounce(judged):
    assert judged(bounce(THEIRS), sender="MAILER-DAEMON@example.org").action == "reject"
    assert is_left_to_the_score(judged, bounce(THEIRS), sender="ann@example.org")


def test_a_known_id_excuses_only_mail_to_its_sender(judged, sent):
    for recipient in ("User+lists@example.net", "prvs=0123abcdef=user@example.net", "user@mail.example.net"):
        assert judged(bounce(OURS), BLATANT, recipients=[recipient]).action == "accept"
    assert is_left_to_the_score(judged, bounce(OURS), recipients=["boss@example.net"])
    assert is_left_to_the_score(judged, bounce(OURS), recipients=[USER, "boss@example.net"])


def test_a_known_id_lifts_no_denial(judged, sent):
    assert judged(bounce(OURS), policy={"deny": {"clients": [FAR]}}).action == "reject"


def test_our_mail_is_known_though_it_holds_anothers(judged, sent):
    assert judged(plain(original(OURS, text=original(THEIRS))), SPAM).rule == OWN


@pytest.mark.parametrize("raw", [bounce(""), plain(f"Message-ID: <{OURS[:12]}\n\n{original(THEIRS)}")])
def test_a_bounce_without_a_whole_id_is_left_to_the_score(judged, sent, raw):
    assert is_left_to_the_score(judged, raw)


def test_a_bounce_of_forwarded_mail_is_left_to_the_score(judged, sent):
    assert is_left_to_the_score(judged, bounce(THEIRS, more="Received: from a by mx.example.net id 1;\n"))
    assert is_left_to_the_score(judged, bounce(THEIRS), recipients=["SRS0=ab=cd=example.org=ann@example.net"])
    for hop in ("from mx.example.net by far.example.org", "by localhost.localdomain"):
        assert judged(bounce(THEIRS, more=f"Received: {hop};\n")).action == "reject"


@pytest.mark.parametrize("login", ["ann", "local:root", "client:10.0.0.8"])
def test_the_sites_own_bounces_are_left_alone(judged, login):
    assert is_left_to_the_score(judged, bounce(THEIRS), login=login)


@pytest.mark.parametrize(
    "policy",
    [
        {"allow": {"clients": [FAR]}},
        {"allow": {"recipients": [USER]}},
        {"recipients": {USER: {"allow": {"clients": [FAR]}}}},
        {"rules": {"partner": {"when": [{"client": FAR}], "action": "allow"}}},
        {"rules": {"desk": {"when": [{"recipient": USER}], "action": "allow"}}},
    ],
)
def test_what_is_allowed_passes(judged, policy):
    assert judged(bounce(THEIRS), policy=policy).action == "accept"


def test_a_stronger_outcome_stays(judged):
    judgement = judged(bounce(THEIRS), policy={"deny": {"clients": [FAR]}}, senders={"backscatter": "tag"})
    assert (judgement.action, judgement.check) == ("reject", "")
    assert judgement.rule.startswith("deny client")


@pytest.mark.parametrize(
    ("told", "why"), [({"relayed": True}, ", from a relay"), ({"recipients": ["postmaster@x.test"]}, "; postmaster")]
)
def test_a_relay_and_the_postmaster_get_it_tagged(judged, told, why):
    judgement = judged(bounce(THEIRS), **told)
    assert (judgement.action, judgement.rule) == ("tag", FORGED + why)


@pytest.mark.parametrize(("trial", "action"), [("dry_run", "tag"), ("observe", "accept")])
def test_a_trial_refuses_nothing(judged, trial, action):
    for policy in ({trial: True}, {"recipients": {USER: {trial: True}}}):
        judgement = judged(bounce(THEIRS), policy=policy)
        assert (judgement.action, judgement.would, judgement.check) == (action, "reject", "bounces")


def test_ids_from_before_the_check_was_on_count(judged, tmp_path):
    earlier = Correspondents(tmp_path, 86400)
    earlier.remember([], [OURS.encode()])
    wait_for(lambda: earlier.knows_any_id([OURS.encode()]))
    assert judged(bounce(OURS), SPAM, senders={"correspondents": "1d"}).rule == OWN


@pytest.mark.parametrize("name", [TABLE_FILE, correspondents.TABLE_FILE])
def test_a_bounce_is_left_to_the_score_while_the_ids_cannot_be_read(judged, tmp_path, name):
    (tmp_path / name).write_bytes(b"damaged" * 1000)
    assert is_left_to_the_score(judged, bounce(THEIRS), senders={"correspondents": "1d"})


def test_no_bounce_is_called_forged_for_a_week_after_the_ids_were_lost(judged, memory, tmp_path):
    (tmp_path / TABLE_FILE).write_bytes(b"damaged" * 1000)
    judged(bounce(THEIRS))
    wait_for(lambda: not (tmp_path / TABLE_FILE).exists(), "the file to go")
    assert is_left_to_the_score(judged, bounce(THEIRS))
    os.utime(tmp_path / f"{TABLE_FILE}.lost", (time.time() - 8 * 86400,) * 2)
    assert judged(bounce(THEIRS)).action == "reject"


def test_no_bounce_is_called_forged_while_the_disk_is_full(judged, monkeypatch):
    monkeypatch.setattr(file, "_LEAST_ROOM", 1 << 62)
    assert is_left_to_the_score(judged, bounce(THEIRS))


def test_a_thief_who_floods_the_memory_gets_no_bounce_of_ours_refused(judged, memory, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_NOTES", 20)
    with closing(TrafficMemory(tmp_path)) as milters:
        for number in range(50):
            SentMail(milters).remember(MessageId(b"%d@example.net" % number), [USER], settings_of().policy)
    assert is_left_to_the_score(judged, bounce(THEIRS))
    memory.now = lambda: time.time() + 8 * 86400
    assert judged(bounce(THEIRS)).action == "reject"


def tell_of_hosts(state_dir, age=0, silent_for=0, problems=None):
    host = KnownHost("mx2", silent_for, False, Report("1", "model", 0, {}, problems or {}, {}))
    write_hosts(state_dir, HostList(time.time() - age, (host,)))


@pytest.mark.parametrize("fault", [{"age": 60}, {"silent_for": 60}, {"problems": {"traffic": "disk full"}}])
def test_a_bounce_is_left_to_the_score_while_another_hosts_ids_may_be_missing(judged, tmp_path, fault):
    tell_of_hosts(tmp_path, **fault)
    assert is_left_to_the_score(judged, bounce(THEIRS), site=SITE)
    tell_of_hosts(tmp_path, silent_for=2 * 86400)
    assert judged(bounce(THEIRS), site=SITE).action == "reject"


def test_a_mail_of_this_moment_may_have_left_through_another_host(judged, tmp_path):
    tell_of_hosts(tmp_path)
    just_sent = bounce(THEIRS, more=f"Date: {formatdate(time.time() + 5)}\n")
    assert is_left_to_the_score(judged, just_sent, site=SITE)
    assert judged(just_sent).action == "reject"
