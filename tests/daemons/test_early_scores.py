"""A mail whose links were asked for is read and scored once, and judged as any other."""

import pytest

from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import BlockingConnection, EngineLink, run_blocking
from tests.support.letters import letter, words
from tests.support.site import Site, wait_for

SPAM = letter("spam", body=f"{words('spam', 1)} http://shop.pills.example/buy")
ENVELOPE = Envelope("4F2A1C0B7E", "192.0.2.1", "a@example.org", ["user@example.net"], ["spf-fail"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("early")) as site:
        site.train()
        yield site.start("engine")


@pytest.fixture
def engine(site):
    link = EngineLink(site.state_dir / "engine.sock", BlockingConnection, timeout=60)
    yield link
    link.close()


def scored(engine):
    return run_blocking(engine.status())["batch_size"]["sum"]


def test_it_is_scored_once_and_gets_the_usual_verdict_and_entry(site, engine):
    usual, before = run_blocking(engine.scan(SPAM, ENVELOPE, "milter")), scored(engine)
    assert run_blocking(engine.link_hosts(SPAM, "milter")) == ["pills.example", "shop.pills.example"]
    assert run_blocking(engine.scan(SPAM, ENVELOPE, "milter")) == usual
    assert scored(engine) == before + 1
    assert run_blocking(engine.status())["in_hand"] == 0
    first, second = wait_for(lambda: len(found := site.json("log", "--queue-id", "4F2A1C0B7E")) == 2 and found)
    differing = {name for name in first if first[name] != second[name]}
    assert first["evidence"] and differing <= {"id", "time", "milliseconds"}


def test_another_mail_does_not_get_its_score(engine):
    run_blocking(engine.link_hosts(SPAM, "milter"))
    assert run_blocking(engine.scan(letter("ham"))).verdict == "ham"


def test_a_rule_that_came_meanwhile_counts(site, engine):
    run_blocking(engine.link_hosts(SPAM, "milter"))
    site.reload(policy={"rules": {"pills": {"when": [{"part": "link", "matches": "pills"}], "points": 2}}})
    assert "rule-pills" in run_blocking(engine.scan(SPAM)).signals


def test_mail_that_never_comes_back_takes_bounded_room(engine):
    mails = [letter("ham", seed) for seed in range(130)]
    for mail in mails:
        run_blocking(engine.link_hosts(mail, "milter"))
    before = scored(engine)
    assert [run_blocking(engine.scan(mail)).verdict for mail in (mails[0], mails[-1])] == ["ham", "ham"]
    assert scored(engine) == before + 1
