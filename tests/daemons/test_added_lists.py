"""`allow` and `deny` beside the running daemons."""

import json
from contextlib import closing

import pytest

from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineClient
from tests.support.fronts import WITH_TOKEN, FrontSite, spamd_request
from tests.support.ledgers import command
from tests.support.letters import gtube, letter
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

ANN, BOB, AUTHOR = "ann@example.net", "bob@bulk.example", "sender0@example.org"


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state):
    with FrontSite(tmp_path_factory.mktemp("lists"), trained_state) as site:
        yield site.start()


def is_refused(site, **envelope):
    return through_milter(site.milter_port, letter("ham"), **envelope).outcome.startswith("550")


def test_a_denied_author_is_refused_at_once_by_every_way_in(running):
    (path := running.folder / "mail.eml").write_bytes(letter("ham"))

    def refusals():
        web = running.post("/v1/check", letter("ham"), WITH_TOKEN).json
        commands = (json.loads(command(running, name, "--json", path)) for name in ("check", "explain"))
        spamd = running.ask_spamd(spamd_request("SYMBOLS", letter("ham")))
        return {is_refused(running), b"REJECT" in spamd, *(each["action"] == "reject" for each in (web, *commands))}

    assert refusals() == {False}
    command(running, "deny", AUTHOR)
    assert refusals() == {True}
    command(running, "deny", AUTHOR, "--remove")
    assert refusals() == {False}
    wait_for(lambda: f"deny from {AUTHOR} (added by" in command(running, "log", "--json"), "the log")


def test_a_users_entry_applies_at_once_also_after_a_reload_and_expires(running):
    running.reload_all(policy={"aliases": {"sales@example.net": ANN}})
    for _ in range(5):
        command(running, "deny", BOB, "--recipient", ANN)
        assert is_refused(running, sender=BOB, recipients=["sales@example.net"]) and not is_refused(running, sender=BOB)
        command(running, "allow", BOB, "--recipient", ANN)
        assert not is_refused(running, sender=BOB, recipients=[ANN])
    command(running, "deny", BOB, "--recipient", ANN)
    command(running, "allow", BOB, "--recipient", ANN, "--for", "300ms")
    wait_for(lambda: is_refused(running, sender=BOB, recipients=[ANN]), "the allow entry's end")
    running.reload_all(policy={"aliases": {ANN: "anne@example.net"}})
    wait_for(lambda: is_refused(running, sender=BOB, recipients=["anne@example.net"]), "the user's new name")


def test_lost_entries_come_back_from_the_ledger_and_meanwhile_refuse_nothing(site):
    site.configure(engine={"device": "none"}, policy={"reject_above": "auto"})
    command(site, "allow", BOB)
    command(site, "ledger", "backup", site.folder / "backup")
    (lists := site.state_dir / "lists").unlink()
    site.start("engine")
    with closing(EngineClient(site.state_dir / "engine.sock", 60)) as engine:

        def action(sender):
            return engine.scan(gtube(), Envelope(sender=sender)).action

        assert action(BOB) != "reject"
        wait_for(lambda: (action(BOB), action(AUTHOR)) == ("accept", "reject"), "the entries")
        (site.state_dir / "ledger.db").write_bytes(b"damaged" * 1000)
        assert (action(BOB), action(AUTHOR)) == ("accept", "reject")
        lists.write_bytes(b"damaged")
        wait_for(lambda: action(AUTHOR) == "tag" and "is damaged" in site.log(), "the engine to notice")
        assert action(BOB) == "accept"
        command(site, "ledger", "restore", site.folder / "backup")
        wait_for(lambda: (action(BOB), action(AUTHOR)) == ("accept", "reject"), "the restored entries")
