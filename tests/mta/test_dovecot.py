"""Postfix, the filter and Dovecot together, each as its own user, with the files from `spamicity setup dovecot`."""

import pytest

from tests.support.dovecot import running_dovecot
from tests.support.ledgers import listed
from tests.support.letters import letter
from tests.support.service_site import service_site
from tests.support.site import wait_for
from tests.support.unprivileged import FILTER_USER


@pytest.fixture(scope="module")
def running(trained_state):
    with service_site(trained_state) as site:
        site.configure(engine={"device": "none"})
        site.start()
        site.run("setup", "dovecot", "--into", site.folder / "dovecot")
        with running_dovecot(site.folder / "dovecot") as dovecot:
            with dovecot.postfix_in_front(site.milter_port) as postfix:
                yield site, postfix, dovecot
            assert "Error" not in dovecot.log()


def receive(postfix, user, message):
    assert postfix.send(message, recipients=[f"{user}@example.net"])[0] == 250
    postfix.delivered()


def wait_for_ledger(site, before, ham, spam):
    expected = {"ham": before["ham"] + ham, "spam": before["spam"] + spam}
    wait_for(lambda: site.status()["learned"] == expected, f"the ledger to hold {expected}")


def for_info(site, message):
    return site.json("check", "--recipient", "info@example.net", "-", stdin=message)[0]


def test_tagged_mail_is_filed_into_junk_and_teaches_nothing(running):
    site, postfix, dovecot = running
    before = site.status()["learned"]
    receive(postfix, "sales", letter("ham", 1, headers=["X-Spam-Flag: YES"]))
    assert (dovecot.count("sales", "INBOX"), dovecot.count("sales", "Junk")) == (1, 0)
    receive(postfix, "sales", letter("spam", 1))
    assert (dovecot.count("sales", "INBOX"), dovecot.count("sales", "Junk")) == (1, 1)
    status = site.status()
    assert (status["learned"], status["inbox"]) == (before, 0)


def test_moving_into_junk_teaches_spam_and_moving_back_teaches_ham(running):
    site, postfix, dovecot = running
    missed = letter("ham", 2, body="Our orchard ships quinces and medlars by the crate, write for the catalogue.")
    before, first = site.status()["learned"], for_info(site, missed)
    assert first["verdict"] == "ham"
    receive(postfix, "info", missed)

    dovecot.move("info", "INBOX", "Junk")
    wait_for_ledger(site, before, ham=0, spam=1)
    wait_for(lambda: for_info(site, missed)["log_odds"] > first["log_odds"], "the score to rise")
    assert listed(site, "--limit", 1)[0]["user"] == "info@example.net"
    as_spam = for_info(site, missed)["log_odds"]

    dovecot.move("info", "Junk", "INBOX")
    wait_for_ledger(site, before, ham=1, spam=0)
    wait_for(lambda: for_info(site, missed)["log_odds"] < as_spam, "the score to fall")
    assert (dovecot.count("info", "INBOX"), dovecot.count("info", "Junk")) == (1, 0)
    assert {path.owner() for path in site.state_dir.rglob("*")} == {FILTER_USER}


@pytest.mark.parametrize("folder", ["Trash", "Deleted Items", "Gel&APY-schte Elemente", "Junk.Old"])
def test_deleting_or_sorting_spam_teaches_nothing(running, folder):
    site, postfix, dovecot = running
    before = site.status()["learned"]
    receive(postfix, "support", letter("spam", 3))
    dovecot.move("support", "Junk", folder)
    assert dovecot.count("support", f'"{folder}"') == 1
    status = site.status()  # Dovecot answers a move only after the script has run
    assert (status["learned"], status["inbox"]) == (before, 0)


def test_a_report_made_while_the_filter_is_down_is_learned_when_it_starts(running):
    site, _, dovecot = running
    before = site.status()["learned"]
    site.stop()
    dovecot.deliver("office", letter("spam", 4))
    dovecot.move("office", "INBOX", "Junk")
    assert site.status()["inbox"] == 1
    site.start()
    wait_for_ledger(site, before, ham=0, spam=1)
