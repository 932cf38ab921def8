"""Mail to a trap, from the milter into the ledger and back into the verdicts on its copies."""

import signal
from itertools import count

import pytest

from spamicity.daemons.engine.trapped import MOST_WAITING
from spamicity.store import inbox
from spamicity.store.locks import locked
from spamicity.store.trap_file import catch_path, read_catch
from tests.support.fronts import WITH_TOKEN, FrontSite
from tests.support.letters import GTUBE, letter
from tests.support.milter_client import MilterClient
from tests.support.site import wait_for
from tests.support.trapping import TRAP, caught, checked, copy_of, report

ANN, FRIEND = "ann@example.net", "friend@example.com"
POLICY = {
    "allow": {"senders": ["@partner.example"]},
    "recipients": {ANN: {"allow": {"senders": ["@anns.example"]}}},
    "rules": {"ours": {"when": [{"header": "X-Ours", "matches": "yes"}], "action": "allow"}},
    "tag_above": 0.999,
    "reject_above": 0.999,
    "observe": False,
    "dry_run": False,
}
_queue_ids = (f"Q{number:09}" for number in count())


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state):
    sections = {
        "training": {"traps": [TRAP, "@unused.example.net"]},
        "senders": {"correspondents": "30d"},
        "outgoing": {"max_spam": ["1/1h"]},
        "policy": POLICY,
    }
    with FrontSite(tmp_path_factory.mktemp("site"), trained_state, **sections) as site:
        site.start()
        wait_for(lambda: read_catch(site.state_dir), "the traps' file")
        yield site


def send(site, message, *recipients, **envelope):
    """Returns the queue id and the answer."""
    with MilterClient(site.milter_port) as client:
        return (queue_id := next(_queue_ids)), client.send(message, queue_id, recipients=recipients, **envelope)


def rule_for(site, message, *recipients, **envelope):
    queue_id, _ = send(site, message, *recipients, **envelope)
    route = f"/v1/log?queue_id={queue_id}"
    return wait_for(lambda: site.get(route, WITH_TOKEN).json, "the log")[0]["rule"]


def is_tagged(site, message, **envelope):
    _, answer = send(site, message, "bob@example.net", **envelope)
    assert answer.outcome == "accept"
    return "X-Spam-Flag" in answer.added


def teach(site, campaign):
    assert send(site, copy_of(campaign), TRAP)[1].outcome == "discard"
    wait_for(lambda: is_tagged(site, copy_of(campaign, 1)), "a tag")


def metric(site, start):
    lines = site.get("/metrics", WITH_TOKEN).body.decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"spamicity_{start}"))


def test_the_next_copies_are_tagged_and_the_log_and_the_metrics_say_so(running):
    assert not is_tagged(running, copy_of("loans", 1))
    assert rule_for(running, copy_of("loans"), TRAP, "x@unused.example.net") == f"trap {TRAP}; to be learned"
    wait_for(lambda: is_tagged(running, copy_of("loans", 2)), "a tag")
    assert "trapped" in send(running, copy_of("loans", 3), ANN)[1].added["X-Spam-Status"]
    assert checked(running, copy_of("loans", 4))["action"] == "tag"
    assert rule_for(running, copy_of("loans", 5), ANN, TRAP) == f"also to the trap {TRAP}; known already"
    assert caught(running).count("loans") == 1
    assert f"to {TRAP}: learned" in running.log()
    wait_for(lambda: metric(running, 'trapped_mails_total{fate="learned"}'), "the metrics")
    assert metric(running, 'trapped_mails_total{fate="known already"}') == 1
    assert metric(running, 'traffic_checks_total{action="tag",check="traps"') >= 2


@pytest.mark.parametrize(
    ("message", "envelope", "why"),
    [
        (copy_of("a"), {"sender": ""}, "a bounce or an automatic answer"),
        (copy_of("b", fields=["Auto-Submitted: auto-replied"]), {}, "a bounce or an automatic answer"),
        (copy_of("c"), {"login": "cy"}, "sent by this site"),
        (copy_of("d"), {"sender": "sales@partner.example"}, "an allowed sender"),
        (copy_of("e"), {"sender": "sales@anns.example"}, "an allowed sender"),
        (copy_of("f", fields=["X-Ours: yes"]), {}, "an allowed sender"),
        (copy_of("g", sender="sender1@example.org"), {}, "users keep mail of this sender or list"),
        (letter("ham", headers=["From: new@new.example"]), {}, "the model is sure that it is good"),
        (b"From: h@h.example\r\n\r\nonly a word\r\n", {}, "too few words to know it again"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_log_says_why_a_mail_is_not_learned(running, message, envelope, why):
    assert rule_for(running, message, TRAP, ANN, **envelope).endswith(f"; not learned: {why}")


def test_the_test_string_is_not_learned(running):
    send(running, copy_of("tested", more=GTUBE), TRAP)
    assert metric(running, 'trapped_mails_total{fate="a test"}') == 1


def test_the_learner_says_what_only_the_ledger_can_tell(running):
    report(running, "ham", copy_of("kept"), ANN)
    queue_id, _ = send(running, copy_of("kept", 1), TRAP)
    wait_for(lambda: f"{queue_id} to {TRAP}: not learned: users keep such mail" in running.log(), "the log")


def test_a_correspondent_is_neither_learned_nor_tagged(running):
    teach(running, "watches")
    send(running, letter("ham"), FRIEND, login="ann")
    wait_for(lambda: not is_tagged(running, copy_of("watches", 2, FRIEND), sender=FRIEND), "the correspondent")
    assert rule_for(running, copy_of("greetings", 0, FRIEND), TRAP).endswith("not learned: a correspondent")


def test_nobody_gets_a_login_blocked_by_sending_its_mail_to_a_trap(running):
    teach(running, "offer")
    answers = [send(running, copy_of("offer", number), "x@example.com", login="dee")[1] for number in range(2, 6)]
    assert [(answer.outcome, answer.quarantine) for answer in answers] == [("accept", None)] * 4


def test_a_trial_learns_too(running):
    try:
        running.reload_all(policy={"dry_run": True})
        assert send(running, copy_of("dry"), TRAP)[1].outcome == "accept"
        wait_for(lambda: is_tagged(running, copy_of("dry", 1)), "a tag")
        running.reload_all(policy={"dry_run": False, "observe": True})
        assert send(running, copy_of("observed"), TRAP)[1].outcome == "accept"
        wait_for(lambda: checked(running, copy_of("observed", 1)).get("would") == "tag", "the learning")
        assert not is_tagged(running, copy_of("observed", 1))
    finally:
        running.reload_all(policy=POLICY)


def test_a_flood_is_bounded_while_learning_is_stuck_and_what_waits_survives_a_crash(tmp_path, trained_state):
    with FrontSite(tmp_path, trained_state, training={"traps": [TRAP]}) as site:
        site.configure(spamd={"listen": "off"})
        site.start("engine").start("milter").start("http")
        teach(site, "before")
        with locked(site.state_dir, "models"):
            for number in range(50):
                send(site, copy_of("burst", number), TRAP)
            for number in range(MOST_WAITING + 50):
                assert send(site, copy_of(f"flood{number}"), TRAP)[1].outcome == "discard"

            def accounted_for():
                dropped = metric(site, "trapped_mails_total") - metric(site, 'trapped_mails_total{fate="learned"}')
                return dropped + len(inbox.trapped(site.state_dir)) == MOST_WAITING + 100

            wait_for(accounted_for, "the writer")
            assert 1 < len(inbox.trapped(site.state_dir)) <= MOST_WAITING
            assert metric(site, 'trapped_mails_total{fate="a copy came just before"}') >= 25
            site.daemons["engine"].send_signal(signal.SIGKILL)
            site.stop("engine")
        catch_path(site.state_dir).unlink()
        site.start("engine")
        wait_for(lambda: is_tagged(site, copy_of("flood0", 1)) and not inbox.trapped(site.state_dir), "the learning")
        assert is_tagged(site, copy_of("before", 2)) and not is_tagged(site, copy_of("other"))
