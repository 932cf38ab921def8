"""The limits of logins, on the real memory and with a clock that the tests set."""

import time
from contextlib import closing

import pytest

from spamicity.errors import SpamicityError
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.thresholds import thresholds
from spamicity.policy.traffic.logins import check_for
from spamicity.store.traffic.memory import TrafficMemory
from tests.support.judging import BLATANT, CARD, HAM, SPAM
from tests.support.settings import settings_of

TWO = {"max_recipients": ["2/1h"]}


class Engine:
    """Judges as the engine does."""

    def __init__(self, state_dir):
        self.state_dir, self.memory, self.time = state_dir, TrafficMemory(state_dir), time.time()
        self.memory.now = lambda: self.time

    def close(self):
        self.memory.close()

    def configure(self, outgoing, **policy):
        policy = {"tag_risk": "0.1%", **policy}
        self.settings = settings_of(state_dir=str(self.state_dir), outgoing=outgoing, policy=policy)
        self.check = check_for(self.settings, self.memory)
        return self

    def judged(self, login="ann", to=1, score=HAM, personal=None, **more):
        recipients = [f"user{number}@example.org" for number in range(to)]
        envelope = Envelope(**{"sender": "ann@example.net", "recipients": recipients, "login": login, **more})
        policy = self.settings.policy
        return judge(Score(score), envelope, CARD, thresholds(CARD, policy), policy, personal, traffic=[self.check])

    def actions(self, count, **mail):
        return [self.judged(**mail).action for _ in range(count)]


@pytest.fixture
def engine(tmp_path):
    with closing(Engine(tmp_path)) as engine:
        yield engine


def test_without_limits_there_is_no_check(engine):
    assert engine.configure({"notify": "root", "logins": {"ann": {"max_spam": []}}}).check is None


def test_exactly_the_limit_passes_whatever_the_sender_and_the_client(engine):
    engine.configure({"max_recipients": ["10/1h"]})
    passed = [engine.judged(to=to, sender=f"{to}@example.org", client=f"192.0.2.{to}").action for to in (1, 2, 3, 4)]
    stopped = engine.judged()
    assert passed == ["accept"] * 4 and (stopped.action, stopped.verdict) == ("quarantine", "ham")
    assert stopped.rule == "login blocked: max_recipients is 10/1h, and this made 11"
    assert engine.actions(1, login="bob") + engine.actions(1, login="", to=50) == ["accept"] * 2


def test_the_period_slides(engine):
    engine.configure({"max_recipients": ["10/1h"]})
    for _ in range(30):
        assert engine.judged(to=5).action == "accept"
        engine.time += 1800
    engine.time -= 100
    assert engine.judged().action == "quarantine"


def test_each_period_holds_and_a_block_outlasts_them(engine, caplog):
    engine.configure({"max_recipients": ["5/1h", "12/1d", "6/60m"]})
    for expected in ("accept", "accept", "quarantine", "quarantine"):
        assert engine.judged(to=5).action == expected
        engine.time += 3600
    engine.time += 5 * 365 * 86400
    assert engine.judged().action == "quarantine"
    assert caplog.text.count("a login is blocked: login=ann") == 1


@pytest.mark.parametrize("only_counted", [False, True])
@pytest.mark.parametrize(
    "policy",
    [
        {"allow": {"senders": ["ann@example.net"]}},
        {"rules": {"ours": {"when": [{"sender": "ann@example.net"}], "action": "allow"}}},
    ],
)
def test_allowing_exempts_no_spam(engine, policy, only_counted):
    engine.configure({"max_spam": ["2/1h"]}, **policy)
    assert engine.actions(20, only_counted=only_counted) == ["accept"] * 20
    assert engine.actions(3, score=SPAM, only_counted=only_counted) == ["accept", "accept", "quarantine"]


def test_a_recipients_reports_get_nobody_blocked(engine):
    engine.configure({"max_spam": ["2/1h"]})
    assert engine.actions(5, personal=lambda user, log_odds, threshold: 20.0) == ["tag"] * 5


def test_spellings_count_as_one_login(engine):
    engine.configure({"max_recipients": ["3/1h"]}, user_domain="example.net")
    spellings = ("ann", "ann@example.net", "ann+shop@example.net.", "local:ann", "ann@example.org", "Ann")
    assert [engine.judged(login).action for login in spellings] == ["accept"] * 5 + ["quarantine"]


def test_own_limits_replace_only_their_kind(engine):
    own = {"News": {"max_recipients": ["50/1h"]}, "list": {"max_recipients": []}}
    engine.configure({**TWO, "max_spam": ["1/1h"], "logins": own}, user_domain="example.net")
    assert engine.actions(2, login="news@example.net", to=50) == ["accept", "quarantine"]
    assert engine.actions(2, login="list", to=900, score=SPAM) == ["tag", "quarantine"]


@pytest.mark.parametrize("action", ["quarantine", "tempfail", "reject"])
def test_the_action_is_taken_and_what_is_refused_anyway_stays_so(engine, action):
    engine.configure({**TWO, "action": action}, deny={"senders": ["@example.com"]})
    assert engine.actions(3, sender="x@example.com") + engine.actions(2) == ["reject"] * 3 + ["accept"] * 2
    stopped = engine.judged()
    assert stopped.action == action and ("blocked" in stopped.reject_text) == (action != "quarantine")
    refused = engine.judged(sender="x@example.com", score=BLATANT)
    assert (refused.action, refused.reject_text) == ("reject", "Message refused as spam")
    assert engine.judged(relayed=True).action != "reject"


@pytest.mark.parametrize("trial", ["dry_run", "observe"])
def test_a_trial_stops_nothing_and_leaves_nothing_behind(engine, trial):
    engine.configure(TWO, **{trial: True})
    outcomes = [(each.action, each.would) for each in (engine.judged() for _ in range(4))]
    assert outcomes == [("accept", "")] * 2 + [("accept", "quarantine")] * 2
    assert engine.configure(TWO).actions(3) == ["accept", "accept", "quarantine"]


def test_counts_and_blocks_survive_a_restart(tmp_path):
    actions = []
    for _ in range(4):
        with closing(Engine(tmp_path)) as engine:
            actions += engine.configure(TWO).actions(1)
    assert actions == ["accept", "accept", "quarantine", "quarantine"]


@pytest.mark.parametrize("step", ["read", "write"])
def test_a_fault_blocks_nobody(engine, monkeypatch, step):
    def fail(*arguments):
        raise SpamicityError("the disk is gone")

    engine.configure(TWO).actions(2)
    with monkeypatch.context() as patch:
        patch.setattr(engine.memory, step, fail)
        assert engine.actions(3) == ["accept"] * 3


def test_the_notes_that_a_mail_reads_do_not_grow_with_the_traffic(engine):
    engine.configure({"max_recipients": ["100000/1h"]})
    read, sizes = engine.memory.read, []
    engine.memory.read = lambda *key: sizes.append(len(parts := read(*key))) or parts
    for _ in range(1000):
        engine.judged()
        engine.time += 10
    assert 50 < max(sizes) <= 61
