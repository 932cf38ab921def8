"""`spamicity logins` on a site that has no mail server."""

import pytest

from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.site import wait_for


def test_a_new_site_has_nothing_to_show_or_to_free(site):
    assert "No limits can be suggested yet" in site.run("logins").stdout
    assert site.json("logins")[0]["logins"] == []
    assert "ann is not blocked" in site.error("logins", "unblock", "Ann")
    assert "has never been blocked" in site.error("logins", "held", "ann")
    assert "one IP address" in site.error("logins", "unblock", "client:web")


def test_a_trial_shows_who_would_be_blocked_until_it_ends(site):
    site.configure(outgoing={"max_recipients": ["2/1h"]}, policy={"observe": True}, engine={"device": "none"})
    site.start()
    answers = [through_milter(site.milter_port, letter("ham"), login=login) for login in ["a\x1b[2Jnn"] * 4 + ["bob"]]
    assert [(each.outcome, each.quarantine) for each in answers] == [("accept", None)] * 5
    site.stop()
    first, second = site.run("logins").stdout.splitlines()[:2]
    assert first.startswith("a\\x1b[2jnn  would be blocked since") and second.endswith("near: 1 of 2/1h recipients")
    site.configure(policy={"observe": False})
    assert "No login is blocked or near a limit." in site.run("logins").stdout


@pytest.mark.parametrize(("action", "outcome"), [("quarantine", "accept"), ("tempfail", "451"), ("reject", "550")])
def test_a_block_holds_while_the_engine_is_down_and_nobody_else_is_stopped(site, action, outcome):
    site.configure(outgoing={"max_recipients": ["1/1h"], "action": action}, engine={"device": "none"})
    site.start("engine").start("milter")

    def sent(login):
        answer = through_milter(site.milter_port, letter("ham"), login=login)
        return answer.outcome.split()[0], bool(answer.quarantine)

    passed, stopped = ("accept", False), (outcome, action == "quarantine")
    assert [sent("ann"), sent("ann")] == [passed, stopped]
    site.stop("engine")
    assert [sent("Ann"), sent("bob"), sent("bob")] == [stopped, passed, passed]
    site.start("engine")
    wait_for(lambda: sent("bob") and len(site.json("log", "--login", "ann", "--action", action)) == 2, "the log")
