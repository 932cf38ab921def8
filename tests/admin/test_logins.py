"""`spamicity logins` on a site that has no mail server."""

from tests.support.letters import letter
from tests.support.milter_client import through_milter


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
