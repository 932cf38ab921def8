"""A recall is the administrator's report, and no user's."""

import pytest

from spamicity.learning.speakers import site_ledger
from spamicity.settings.load import load_settings
from spamicity.store.ledger.statements import Way
from tests.mta.test_doveadm import STORES
from tests.support.ledgers import command, listed, put
from tests.support.recalling import outcomes, phish, recalling

PASSED = ["X-Spamicity: 0.1", "X-Spam-Status: No"]  # with these, a mail in Junk was put there by its user
TAGGED = ["X-Spamicity: 0.9", "X-Spam-Status: Yes"]


def statements(site):
    with site_ledger(load_settings(site.config)) as ledger:
        rows = ledger.execute("SELECT speaker, way, spam FROM statement WHERE spam IS NOT NULL")
        return sorted((speaker, Way(way).name, bool(spam)) for speaker, way, spam in rows)


@pytest.mark.parametrize("store", ["", STORES["sdbox"]], ids=["maildir", "sdbox"])
def test_a_retrain_takes_neither_its_moves_nor_the_undos_for_reports(store):
    with recalling(dovecot_settings=store) as (site, dovecot):
        site.configure(training={"mailboxes": [str(dovecot.folder / "home")], "min_age": "off"})
        dovecot.append("bob", "INBOX", phish("bob", headers=PASSED))
        command(site, "retrain")
        before = statements(site)
        assert before == [("bob", "FOLDER", False)]
        dovecot.append("ann", "INBOX", phish("ann", headers=PASSED), None)
        dovecot.append("cyd", "INBOX", phish("cyd", headers=TAGGED))

        command(site, "recall", site.spam)
        command(site, "retrain")
        assert statements(site) == [("", "REPORT", True)] * 2 + before
        assert [each["label"] for each in listed(site)] == ["spam", "spam"]

        command(site, "recall", "--undo")
        command(site, "retrain")
        assert statements(site) == [*before, ("cyd", "FOLDER", False)]
        assert [each["label"] for each in listed(site)] == ["ham", "ham"]

        dovecot.move("ann", "INBOX", "Junk")
        command(site, "retrain")
        assert ("ann", "REPORT", True) in statements(site)


def test_the_undo_takes_back_only_what_the_recall_said():
    with recalling() as (site, _):
        for earlier, later, label in (("spam", "", "spam"), ("ham", "", "ham"), ("ham", "spam", "spam")):
            command(site, "learn", f"--{earlier}", site.spam)
            command(site, "recall", site.spam)
            command(site, "recall", site.spam)
            assert [each["label"] for each in listed(site)] == ["spam"]
            if later:
                command(site, "learn", f"--{later}", site.spam)
            command(site, "recall", "--undo")
            assert [each["label"] for each in listed(site)] == [label]


def test_mail_that_its_user_has_reported_as_good_stays():
    with recalling() as (site, dovecot):
        dovecot.deliver(["ann", "bob"], phish("ann"))
        command(site, "learn", "--ham", site.spam, "--user", "ann@example.net")
        assert outcomes(site, site.spam) == {"ann": "rescued", "bob": "moved"}


def test_nothing_is_moved_that_cannot_be_recorded():
    with recalling() as (site, dovecot):
        dovecot.deliver("ann", phish("ann"))
        command(site, "ledger", "list")
        put(site.state_dir / "recalls.db", b"damaged" * 100)
        assert "recalls.db: file is not a database; delete it" in command(site, "recall", site.spam, status=2)
        assert dovecot.count("ann", "INBOX") == 1
